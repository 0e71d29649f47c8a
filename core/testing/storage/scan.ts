import assert from "node:assert/strict";
import { type StorageCase, storageCase } from "./case.ts";
import { assertSame, assertSameItems, idsOf } from "./compare.ts";
import { leaseMs, tokenOf } from "./fixture.ts";
import {
  cancellationRequested,
  cancelled,
  deliveryRequested,
  failure,
  keyedRuns,
  stored,
  succeeded,
  t0,
  times,
  waitsFor,
} from "./samples.ts";

const needs = ["leasesRuns"] as const;

export const scanCases: readonly StorageCase[] = [
  storageCase("a lease is found from the millisecond at which it expires, until it ends", needs, async (store) => {
    await store.add("idle");
    await store.addLeased("running", { queue: "other" });
    await store.apply(await store.addLeased("being cancelled"), cancellationRequested);
    await store.apply(await store.addLeased("finished"), succeeded);
    await store.apply(await store.addLeased("released"), { type: "run.released", runAt: t0 });
    const token = tokenOf(await store.addLeased("renewed"));
    await store.storage.renew(store.scope, [{ runId: "renewed", token, expiresAt: t0 + leaseMs + 1 }]);
    store.now = t0 + leaseMs - 1;
    assert.deepEqual(await store.scan("expired_leases"), []);
    store.now += 1;
    assertSameItems(await store.scan("expired_leases"), ["running", "being cancelled"]);
    store.now += 1;
    assertSameItems(await store.scan("expired_leases"), ["running", "being cancelled", "renewed"]);
  }),

  storageCase("a delivery is due when a wait ends, or a wakeup goes unanswered", needs, async (store) => {
    const due = t0 + 1000;
    await store.addAll([["scheduled", { runAt: due }], ["unanswered", { dispatchTimeoutMs: 1000 }], "polled for"]);
    await store.apply(await store.addLeased("retrying"), { type: "run.retry_scheduled", failure, runAt: due });
    await store.apply(await store.addLeased("released"), { type: "run.released", runAt: due });
    await store.apply(await store.addLeased("deadline"), waitsFor(["polled for"], due));
    await store.apply(await store.addLeased("no deadline"), waitsFor(["polled for"]));
    await store.addLeased("answered", { dispatchTimeoutMs: 1000 });
    await store.apply(await store.add("cancelled", { runAt: due }), cancelled);
    store.now = due - 1;
    assert.deepEqual(await store.scan("due_deliveries"), []);
    store.now = due;
    const expected = ["scheduled", "unanswered", "retrying", "released", "deadline"];
    assertSameItems(await store.scan("due_deliveries"), expected);
    await store.claim({ taskIds: ["another"] });
    assertSameItems(await store.scan("due_deliveries"), expected);
  }),

  storageCase("a woken waiter's delivery is due, until it has been asked for", needs, async (store) => {
    const awaited = await store.add("awaited");
    const waiter = await store.apply(await store.addLeased("a"), waitsFor(["awaited"], t0 + 60_000));
    await store.apply(awaited, cancelled);
    assertSame(await store.storage.scan(store.scope, { type: "due_deliveries", limit: 9 }), [waiter]);
    await store.apply(waiter, { type: "run.delivery_requested", timeoutAt: t0 + 500 });
    assert.deepEqual(await store.scan("due_deliveries"), []);
    store.now += 500;
    assert.deepEqual(await store.scan("due_deliveries"), ["a"]);
    await store.applyTo("a", deliveryRequested);
    assert.deepEqual(await store.scan("due_deliveries"), []);
    assert.deepEqual(await store.drain(), ["a"]);
  }),

  storageCase("a delivery that a clock a little behind asked for is not due again", needs, async (store) => {
    const run = await store.add("a");
    store.now = t0 - 5;
    await store.apply(run, deliveryRequested);
    store.now = t0;
    await store.claim({ taskIds: ["another"] });
    assert.deepEqual(await store.scan("due_deliveries"), []);
    assert.deepEqual(await store.drain(), ["a"]);
  }),

  storageCase("a scan gives whole records up to its limit, and changes nothing", needs, async (store) => {
    await store.addAll(times(5, (n) => [`leased ${n}`, { payload: stored(n) }]));
    const leased = await store.claim();
    const scheduled = await store.addAll(times(5, (n) => [`scheduled ${n}`, { payload: stored(n), runAt: t0 + 1 }]));
    store.now += leaseMs;
    for (const [type, runs] of [["expired_leases", leased], ["due_deliveries", scheduled]] as const) {
      assert.equal(new Set(await store.scan(type, 3)).size, 3);
      assertSameItems(await store.storage.scan(store.scope, { type, limit: 9 }), runs, ({ id }) => id);
    }
  }),

  storageCase(
    "the next in line are a queue's or a key's due runs, in claim order across tasks",
    needs,
    async (store) => {
      await store.addLeased("leased");
      await store.apply(await store.add("cancelled"), cancelled);
      const runs = await store.addAll([
        ["urgent", { priority: 1, concurrencyKey: "b", taskId: "u" }],
        "z",
        ...keyedRuns("b2", "a1"),
        ["y", { taskId: "u" }],
        ["early", { runAt: t0 - 1 }],
        ["later", { runAt: t0 + 1 }],
        ["elsewhere", { queue: "other" }],
      ]);
      const line = (limit: number, key?: string) =>
        store.storage.scan(store.scope, { type: "next_in_line", queue: "q", key, limit });
      assert.deepEqual(idsOf(await line(99)), ["urgent", "early", "z", "b2", "a1", "y"]);
      assertSame(await line(1), runs.slice(0, 1));
      assert.deepEqual(idsOf(await line(99, "b")), ["urgent", "b2"]);
      assert.deepEqual(idsOf(await line(99, "")), ["early", "z", "y"]);
      assert.deepEqual(await line(99, "unused"), []);
    },
  ),
];
