import assert from "node:assert/strict";
import { type StorageCase, storageCase } from "./case.ts";
import { assertSame, assertSameItems, idsOf } from "./compare.ts";
import { leaseMs, tokenOf } from "./fixture.ts";
import {
  cancellationRequested,
  cancelled,
  deliveryRequested,
  entry,
  failed,
  leaseExpired,
  stored,
  succeeded,
  t0,
  times,
} from "./samples.ts";

const needs = ["leasesRuns"] as const;

export const commitCases: readonly StorageCase[] = [
  storageCase("each change is answered in its place, and a conflict stops no other", [], async (store) => {
    const [d, c, b, a] = await store.addAll(["d", "c", "b", "a"]);
    const moved = await store.apply(c!, deliveryRequested);
    const changes = [d!, c!, store.newRun("missing").run, b!].map((run) => store.change(run, cancelled));
    changes.push(store.change(a!, deliveryRequested));
    assert.deepEqual(await store.commit(...changes), ["committed", "conflict", "conflict", "committed", "committed"]);
    const states = (await store.storage.getRuns(store.scope, ["d", "c", "missing", "b", "a"])).map((run) => run?.state);
    assertSame(states, [changes[0]!.state, moved.state, undefined, changes[3]!.state, changes[4]!.state]);
  }),

  storageCase("a change from a stale sequence writes no state, event or entry", ["readsRunHistory"], async (store) => {
    const seen = await store.add("a");
    const current = await store.apply(seen, deliveryRequested);
    const history = await store.events("a");
    assert.deepEqual(await store.commit(store.change(seen, cancelled, { entries: [entry("one", 1)] })), ["conflict"]);
    assertSame([await store.get("a"), await store.events("a"), await store.entries("a")], [current, history, []]);
  }),

  storageCase("a change that is sent twice is applied once", ["readsRunHistory"], async (store) => {
    const change = store.change(await store.add("a"), deliveryRequested);
    assert.deepEqual([await store.commit(change), await store.commit(change)], [["committed"], ["conflict"]]);
    assert.deepEqual((await store.events("a")).map(({ sequence }) => sequence), [1, 2, 3]);
  }),

  storageCase("a finished run takes no change, even at its own sequence", [], async (store) => {
    const run = await store.apply(await store.add("a"), cancelled);
    const state = { ...run.state, status: "failed", sequence: run.state.sequence + 1 } as const;
    assert.deepEqual(await store.commit({ run, state, events: [] }), ["conflict"]);
    assert.deepEqual(await store.commit({ run, events: [], entries: [entry("one", 1)] }), ["conflict"]);
    assertSame([await store.get("a"), await store.entries("a")], [run, []]);
  }),

  storageCase("a token guard holds for the stored lease alone, overdue or not", needs, async (store) => {
    const [run, other, idle] = [await store.addLeased("a"), await store.addLeased("b"), await store.add("idle")];
    const results = await store.commit(
      store.change(run, succeeded, { token: tokenOf(other) }),
      store.change(idle, cancelled, { token: tokenOf(run) }),
    );
    assert.deepEqual(results, ["conflict", "conflict"]);
    store.now += 2 * leaseMs;
    assert.deepEqual(await store.commit(store.change(run, succeeded, { token: tokenOf(run) })), ["committed"]);
  }),

  storageCase("the right token does not excuse a stale sequence", needs, async (store) => {
    const run = await store.addLeased("a");
    await store.apply(run, cancellationRequested);
    assert.deepEqual(await store.commit(store.change(run, succeeded, { token: tokenOf(run) })), ["conflict"]);
  }),

  storageCase("a worker whose run was taken over can write nothing", needs, async (store) => {
    const first = await store.addLeased("a");
    const token = tokenOf(first);
    const second = await store.lease(await store.apply(first, [leaseExpired, deliveryRequested]));
    assert.deepEqual(await store.commit(store.change(second, succeeded, { token })), ["conflict"]);
    assert.deepEqual(await store.commit({ run: first, token, events: [], entries: [entry("one", 1)] }), ["conflict"]);
    assertSame([await store.get("a"), await store.entries("a")], [second, []]);
  }),

  storageCase("an expiry guard holds from the end of the stored lease on", needs, async (store) => {
    const [run, idle] = [await store.addLeased("a"), await store.add("idle")];
    const expire = (): Promise<string[]> => store.commit(store.change(run, leaseExpired, { leaseExpired: true }));
    await store.storage.renew(store.scope, [{ runId: "a", token: tokenOf(run), expiresAt: t0 + 2 * leaseMs }]);
    store.now = t0 + 2 * leaseMs - 1;
    assert.deepEqual(await expire(), ["conflict"]);
    store.now += 1;
    assert.deepEqual(await expire(), ["committed"]);
    assert.deepEqual(await store.commit(store.change(idle, cancelled, { leaseExpired: true })), ["conflict"]);
  }),

  storageCase("an expiry guard that is false guards nothing", needs, async (store) => {
    const runs = [await store.addLeased("a"), await store.add("idle")];
    const changes = runs.map((run) => store.change(run, cancelled, { leaseExpired: false }));
    assert.deepEqual(await store.commit(...changes), ["committed", "committed"]);
  }),

  storageCase("a change that leaves a run leased keeps what heartbeats stored meanwhile", needs, async (store) => {
    const seen = await store.addLeased("a");
    const [progress, expiresAt] = [stored(0.5, "marks"), t0 + 2 * leaseMs];
    await store.storage.renew(store.scope, [{ runId: "a", token: tokenOf(seen), expiresAt, progress }]);
    const { state } = await store.apply(seen, cancellationRequested);
    assertSame((await store.get("a"))?.state, { ...state, progress, lease: { ...state.lease, expiresAt } });
    store.now = expiresAt - 1;
    assert.deepEqual(await store.scan("expired_leases"), []);
  }),

  storageCase("a change that ends a lease stores its own progress", needs, async (store) => {
    const seen = await store.addLeased("a");
    await store.storage.renew(store.scope, [{
      runId: "a",
      token: tokenOf(seen),
      expiresAt: t0 + 1,
      progress: stored(1, "m"),
    }]);
    const released = await store.apply(seen, { type: "run.released", runAt: t0, progress: stored(2) });
    assertSame(await store.get("a"), released);
  }),

  storageCase(
    "entries alone are written whatever the sequence, and change nothing else",
    [...needs, "readsRunHistory"],
    async (store) => {
      const [seen, idle] = [await store.addLeased("a"), await store.add("idle")];
      const current = await store.apply(seen, cancellationRequested);
      const history = await store.events("a");
      store.now += 10;
      const entries = [entry("one", 1)];
      const results = await store.commit({ run: seen, token: tokenOf(seen), events: [], entries }, {
        run: idle,
        events: [],
        entries,
      });
      assert.deepEqual(results, ["committed", "committed"]);
      assertSame([await store.get("a"), await store.events("a"), await store.entries("a")], [
        current,
        history,
        entries,
      ]);
      assertSame([await store.get("idle"), await store.entries("idle")], [idle, entries]);
      assert.deepEqual(await store.drain(), ["idle"]);
    },
  ),

  storageCase("racing batches, in any order, give each run exactly one outcome", ["readsRunHistory"], async (store) => {
    const runs = await store.addAll(times(20, (n) => `r${n}`));
    const batches = times(
      6,
      (n) => (n % 2 ? runs : runs.toReversed()).map((run) => store.change(run, n < 3 ? cancelled : failed)),
    );
    const results = (await Promise.all(batches.map((batch) => store.commit(...batch)))).flat();
    const winners = batches.flat().filter((_, index) => results[index] === "committed");
    assertSameItems(winners.map(({ run }) => run.id), idsOf(runs));
    for (const { run, state, events } of winners) {
      assertSame(await store.get(run.id), { ...run, state });
      assertSame((await store.events(run.id)).slice(2), events);
    }
  }),

  storageCase("a run can be read throughout the write that finishes it", [], async (store) => {
    for (const run of await store.addAll(times(20, (n) => `r${n}`))) {
      const [, ...reads] = await Promise.all([store.apply(run, cancelled), ...times(3, () => store.existing(run.id))]);
      assert.deepEqual(reads, times(3, () => [run.id]));
    }
  }),
];
