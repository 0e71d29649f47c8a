import assert from "node:assert/strict";
import { type StorageCase, storageCase } from "./case.ts";
import { claimRun } from "../../lifecycle/transition.ts";
import { assertSame, assertSameItems, idsOf } from "./compare.ts";
import { leaseMs, type RunOptions } from "./fixture.ts";
import { cancelled, deliveryRequested, failure, leaseExpired, succeeded, t0, times } from "./samples.ts";

const needs = ["leasesRuns"] as const;

export const claimCases: readonly StorageCase[] = [
  storageCase("a claimed run gets the state and events of claimRun", [...needs, "readsRunHistory"], async (store) => {
    const retried = await store.apply(await store.addLeased("retried"), {
      type: "run.retry_scheduled",
      failure,
      runAt: t0 + 1,
    });
    const scheduled = await store.add("scheduled", { runAt: t0 + 2 });
    store.now = t0 + 3;
    const queued = await store.add("queued", { dispatchTimeoutMs: 1000 });
    const runs = [retried, scheduled, queued];
    const histories = await Promise.all(runs.map(({ id }) => store.events(id)));

    store.now = t0 + 50;
    const request = store.request();
    const claims = runs.map(({ state }) => claimRun(state, request.lease, store.now));
    const expected = runs.map((run, index) => ({ ...run, state: claims[index]!.state }));
    assertSame(await store.storage.claim(store.scope, request), expected);
    assertSame(await store.storage.getRuns(store.scope, idsOf(runs)), expected);
    for (const [index, { id }] of runs.entries()) {
      assertSame(await store.events(id), [...histories[index]!, ...claims[index]!.events]);
    }
  }),

  storageCase(
    "a claim whose clock is behind dates nothing before the run's last event",
    [...needs, "readsRunHistory"],
    async (store) => {
      const run = await store.add("a", { runAt: t0 - 1000 });
      store.now = t0 - 20;
      const request = store.request();
      const { state, events } = claimRun(run.state, request.lease, store.now);
      assertSame(await store.storage.claim(store.scope, request), [{ ...run, state }]);
      assertSame((await store.events("a")).slice(2), events);
    },
  ),

  storageCase("a claim that meets no other takes as many runs as it asks for", needs, async (store) => {
    const ids = idsOf(await store.addAll(times(1005, (n) => `r${2000 - n}`)));
    assert.deepEqual(idsOf(await store.claim({ limit: 1 })), ids.slice(0, 1));
    assert.deepEqual(idsOf(await store.claim({ limit: 1000 })), ids.slice(1, 1001));
    assert.deepEqual(idsOf(await store.claim({ limit: 1000 })), ids.slice(1001));
    assert.deepEqual(await store.claim(), []);
  }),

  storageCase("higher priority goes first, then the earliest due, then the first created", needs, async (store) => {
    await store.addAll([["low", { priority: -1, runAt: t0 - 900 }], "z", "y", ["early", { runAt: t0 - 500 }]]);
    await store.addAll(["x", ["high and late", { priority: 1, runAt: t0 + 5 }]]);
    store.now += 5;
    assert.deepEqual(await store.drain(), ["high and late", "early", "z", "y", "x", "low"]);
  }),

  ...[1, 7, 100].map((limit) =>
    storageCase(`claims of ${limit} keep one order across queues, tasks and concurrency keys`, needs, async (store) => {
      const options = (n: number): RunOptions => ({
        queue: `q${n % 3}`,
        taskId: `t${n % 2}`,
        concurrencyKey: n % 5 < 2 ? undefined : `k${n % 5}`,
        priority: n * n % 7 % 3 - 1,
        runAt: t0 + (n * 7 % 11 % 4 - 2) * 100,
      });
      const runs = await store.addAll(times(60, (n) => [`r${n * 37 % 60}`, options(n)]));
      store.now += 100;
      const expected = runs.toSorted((a, b) => b.priority - a.priority || a.state.runAt - b.state.runAt);
      const queues = times(3, (n) => ({ name: `q${n}` }));
      assert.deepEqual(await store.drain({ queues, taskIds: ["t1", "t0"], limit }), idsOf(expected));
    })
  ),

  storageCase("a run is claimed from the very millisecond at which it is due", needs, async (store) => {
    await store.apply(await store.addLeased("retrying"), { type: "run.retry_scheduled", failure, runAt: t0 + 200 });
    await store.apply(await store.addLeased("released"), { type: "run.released", runAt: t0 + 300 });
    await store.addAll([["scheduled", { runAt: t0 + 100 }], ["keyed", { runAt: t0 + 400, concurrencyKey: "k" }]]);
    for (const [index, id] of ["scheduled", "retrying", "released", "keyed"].entries()) {
      store.now = t0 + (index + 1) * 100 - 1;
      assert.deepEqual(await store.drain(), []);
      store.now += 1;
      assert.deepEqual(await store.drain(), [id]);
    }
  }),

  storageCase("the best of thousands of runs that fall due together goes first", needs, async (store) => {
    await store.addAll(times(1000, (n) => [`a${n}`, { runAt: t0 + 1 }]));
    await store.addAll(times(1000, (n) => [`b${n}`, { runAt: t0 + 2, taskId: "unknown" }]));
    await store.add("best", { runAt: t0 + 3, priority: 1 });
    store.now += 3;
    assert.deepEqual(idsOf(await store.claim({ limit: 1 })), ["best"]);
  }),

  storageCase("a run that is given back with its old due time keeps its place in line", needs, async (store) => {
    const leased = await store.addLeased("z");
    await store.add("y");
    store.now += 10;
    await store.apply(leased, [{ type: "run.released", runAt: t0, handedBack: true }, deliveryRequested]);
    assert.deepEqual(await store.drain(), ["z", "y"]);
  }),

  storageCase(
    "finished runs are never claimed, nor leased ones until their expiry is committed",
    needs,
    async (store) => {
      await store.apply(await store.addLeased("succeeded"), succeeded);
      await store.apply(await store.add("cancelled"), cancelled);
      await store.apply(await store.add("cancelled early", { runAt: t0 + 5 }), cancelled);
      const leased = await store.addLeased("leased");
      store.now += 2 * leaseMs;
      assert.deepEqual(await store.drain(), []);
      await store.apply(leased, [leaseExpired, deliveryRequested], { leaseExpired: true });
      assert.deepEqual(await store.drain(), ["leased"]);
    },
  ),

  storageCase("runs of other tasks and queues are left alone, however many stand in front", needs, async (store) => {
    const others = await store.addAll(times(600, (n) => [`r${n}`, {
      priority: 1,
      concurrencyKey: n % 4 < 2 ? "k" : undefined,
      ...n % 2 ? { taskId: "unknown" } : { queue: "other" },
    }]));
    await store.addAll(["plain", ["keyed", { concurrencyKey: "k" }]]);
    assert.deepEqual(await store.claim({ taskIds: [] }), []);
    assert.deepEqual(await store.claim({ queues: [] }), []);
    assert.deepEqual(await store.drain({ limit: 1 }), ["plain", "keyed"]);
    assertSame(await store.storage.getRuns(store.scope, idsOf(others)), others);
  }),

  storageCase(
    "a paused queue takes runs and outcomes, and gives none out until it is resumed",
    needs,
    async (store) => {
      const queues = [{ name: "q" }, { name: "other" }];
      const leased = await store.addLeased("leased");
      await store.storage.setPaused(store.scope, "q", true);
      await store.storage.setPaused(store.scope, "q", true);
      await store.addAll(["a", ["b", { queue: "other" }], ["c", { concurrencyKey: "k" }]]);
      await store.apply(leased, succeeded);
      assert.deepEqual(await store.claim({ runIds: ["a"] }), []);
      assert.deepEqual(await store.drain({ queues }), ["b"]);
      await store.storage.setPaused(store.scope, "q", false);
      assert.deepEqual(await store.drain({ queues }), ["a", "c"]);
    },
  ),

  storageCase(
    "named runs are claimed wherever they stand, in claim order and up to the limit",
    needs,
    async (store) => {
      await store.addAll(["first", "a", ["b", { concurrencyKey: "k" }], ["c", { runAt: t0 + 1 }], ["last", {
        concurrencyKey: "k",
      }]]);
      store.now += 1;
      assert.deepEqual(await store.claim({ runIds: [] }), []);
      assert.deepEqual(idsOf(await store.claim({ runIds: ["c", "b", "a"], limit: 2 })), ["a", "b"]);
      assert.deepEqual(idsOf(await store.claim({ runIds: ["c", "b", "a"] })), ["c"]);
      assert.deepEqual(await store.drain(), ["first", "last"]);
    },
  ),

  storageCase("naming a run does not let it start when it otherwise could not", needs, async (store) => {
    await store.addLeased("leased");
    await store.apply(await store.add("finished"), cancelled);
    await store.addAll([
      ["later", { runAt: t0 + 1 }],
      ["task", { taskId: "other" }],
      ["queue", { queue: "other" }],
      "due",
    ]);
    const runIds = ["leased", "finished", "later", "task", "queue", "missing", "due"];
    assert.deepEqual(await store.drain({ runIds }), ["due"]);
  }),

  storageCase("racing claims never share a run, and leave none behind", needs, async (store) => {
    const runs = await store.addAll(times(150, (n) => [`r${n}`, { concurrencyKey: n % 3 ? undefined : `k${n % 4}` }]));
    const named = store.drain({ runIds: idsOf(runs.slice(0, 40)), limit: 3 });
    const claimed = await Promise.all([named, ...times(6, (n) => store.drain({ limit: n + 2 }))]);
    assertSameItems(claimed.flat(), idsOf(runs));
  }),

  storageCase("a run that is claimed and cancelled at once gets one or the other", needs, async (store) => {
    for (const id of times(20, (n) => `r${n}`)) {
      const run = await store.add(id);
      const [[result], claimed] = await Promise.all([store.commit(store.change(run, cancelled)), store.claim()]);
      const { status } = (await store.get(id))!.state;
      assert.deepEqual([result, status], claimed.length > 0 ? ["conflict", "running"] : ["committed", "cancelled"]);
    }
  }),
];
