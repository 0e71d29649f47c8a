import assert from "node:assert/strict";
import { type StorageCase, storageCase } from "./case.ts";
import { finishedStatuses } from "../../contracts/status.ts";
import type { PruneRequest } from "../../contracts/storage_reads.ts";
import { assertSame } from "./compare.ts";
import type { Fixture, RunOptions } from "./fixture.ts";
import { cancelled, deliveryRequested, entry, failed, succeeded, t0, times, waitsFor, wakeup } from "./samples.ts";

const needs = ["prunesRuns"] as const;

function prune(store: Fixture, request: Partial<PruneRequest>): ReturnType<Fixture["storage"]["prune"]> {
  return store.storage.prune(store.scope, {
    statuses: finishedStatuses,
    before: store.now + 1,
    limit: 100,
    ...request,
  });
}

async function addFinished(store: Fixture, id: string, options?: RunOptions): Promise<void> {
  await store.apply(await store.add(id, options), cancelled);
}

export const pruneCases: readonly StorageCase[] = [
  storageCase("with sparesKeyHolders, a run stays until the release of its key, and only if that is set", [
    ...needs,
    "prunesByRetention",
    "enforcesIdempotency",
  ], async (store) => {
    const ids = ["held", "expired", "never released", "taken over"];
    for (const [id, at] of [["held", 11], ["expired", 10], ["never released"], ["taken over", 5]] as const) {
      const run = await store.add(id, { with: { idempotencyKey: id, checkId: true } });
      await store.apply(run, cancelled, { keyReleases: at && [{ key: id, at: store.now + at }] });
    }
    store.now += 10;
    const successor = await store.add("successor", { with: { idempotencyKey: "taken over" } });
    await store.apply(successor, cancelled, { keyReleases: [{ key: "taken over", at: store.now + 100 }] });
    assert.equal((await prune(store, { sparesKeyHolders: true })).pruned, 3);
    assert.deepEqual(await store.existing(...ids, "successor"), ["held", "successor"]);
    store.now++;
    assert.equal((await prune(store, { sparesKeyHolders: true })).pruned, 1);
    assert.equal((await prune(store, {})).pruned, 1);
  }),

  storageCase("the catalog keeps the progress of retention", ["prunesByRetention"], async ({ storage, scope }) => {
    const item = { kind: "retention", id: "progress", body: "{}" } as const;
    await storage.putCatalog(scope, [item]);
    assertSame(await storage.listCatalog(scope, "retention"), [item]);
  }),

  storageCase("with runIds, only those of them that are still old, finished and unneeded go", needs, async (store) => {
    for (const id of ["chosen", "other", "parent"]) await addFinished(store, id);
    await store.add("active", { parentRunId: "parent" });
    store.now += 10;
    await addFinished(store, "recent");
    const runIds = ["chosen", "parent", "active", "recent", "missing"];
    assertSame(await prune(store, { before: t0 + 10, runIds: [] }), { pruned: 0 });
    assertSame(await prune(store, { before: t0 + 10, runIds }), { pruned: 1 });
    assert.deepEqual(await store.existing(...runIds, "other"), ["parent", "active", "recent", "other"]);
  }),

  storageCase(
    "only runs of the given statuses, last updated before the cutoff, go",
    [...needs, "leasesRuns"],
    async (store) => {
      await store.apply(await store.addLeased("succeeded"), succeeded);
      await store.apply(await store.addLeased("failed"), failed);
      await addFinished(store, "cancelled");
      await store.addLeased("running");
      const [, recent] = await store.addAll(["queued", "recent"]);
      store.now += 10;
      await store.apply(recent!, cancelled);
      const ids = ["succeeded", "failed", "cancelled", "running", "queued", "recent"];

      assertSame(await prune(store, { before: t0 }), { pruned: 0 });
      assertSame(await prune(store, { before: t0 + 10, statuses: ["succeeded", "cancelled"] }), { pruned: 2 });
      assert.deepEqual(await store.existing(...ids), ["failed", "running", "queued", "recent"]);
      assertSame(await prune(store, { before: t0 + 11 }), { pruned: 2 });
      assert.deepEqual(await store.existing(...ids), ["running", "queued"]);
    },
  ),

  storageCase(
    "runs are looked at by update time and id, and spared ones count towards the limit",
    needs,
    async (store) => {
      await store.add("parent");
      await addFinished(store, "z");
      store.now += 1;
      for (const id of ["d", "b", "c", "B", "a"]) {
        await addFinished(store, id, {
          parentRunId: id === "a" || id === "b" ? "parent" : undefined,
        });
      }

      const first = await prune(store, { limit: 2 });
      assertSame(first, { pruned: 2, next: { time: t0 + 1, id: "B" } });
      assert.deepEqual(await store.existing("z", "B", "a", "b", "c", "d"), ["a", "b", "c", "d"]);
      const second = await prune(store, { limit: 2, after: first.next });
      assertSame(second, { pruned: 0, next: { time: t0 + 1, id: "b" } });
      assertSame(await prune(store, { limit: 2, after: second.next }), { pruned: 2 });
      assert.deepEqual(await store.existing("a", "b", "c", "d"), ["a", "b"]);
    },
  ),

  storageCase("the parent, source and children of an active run are spared until it ends", needs, async (store) => {
    await addFinished(store, "grandparent");
    await addFinished(store, "parent", { parentRunId: "grandparent" });
    await addFinished(store, "source");
    const active = await store.add("active", {
      parentRunId: "parent",
      source: { type: "rerun", sourceRunId: "source" },
    });
    await addFinished(store, "child", { parentRunId: "active" });
    await addFinished(store, "sibling", { parentRunId: "parent" });
    await addFinished(store, "orphan", { parentRunId: "missing" });
    assert.equal(await store.pruneAll(), 3);
    const ids = ["grandparent", "parent", "source", "child", "sibling", "orphan"];
    assert.deepEqual(await store.existing(...ids), ["parent", "source", "child"]);
    await store.apply(active, cancelled);
    assert.equal(await store.pruneAll(), 4);
  }),

  storageCase("a run is spared while another waits for it, woken or not", [...needs, "leasesRuns"], async (store) => {
    await addFinished(store, "ended before");
    await store.add("ended after");
    const waiter = await store.apply(await store.addLeased("waiter"), waitsFor(["ended before", "ended after"]));
    await store.applyTo("ended after", cancelled);
    assert.equal(await store.pruneAll(), 0);
    await store.apply(waiter, cancelled);
    assert.equal(await store.pruneAll(), 3);
  }),

  storageCase(
    "a pruned run's id starts afresh, with no old events or entries",
    [...needs, "readsRunHistory"],
    async (store) => {
      const kinds = ["step", "message", "log"] as const;
      const old = await store.add("a", { with: { entries: kinds.map((kind) => entry("one", 1, kind)) } });
      await store.apply(await store.apply(old, times(300, () => deliveryRequested)), cancelled);
      assert.equal(await store.pruneAll(), 1);
      assertSame([await store.get("a"), await store.events("a"), await store.entries("a")], [undefined, [], []]);
      assert.deepEqual(
        await store.storage.listRuns(store.scope, { sortBy: "created_at", direction: "asc", limit: 9 }),
        [],
      );
      assert.deepEqual(await store.commit(store.change(old, cancelled)), ["conflict"]);

      store.now += 1;
      const item = store.newRun("a");
      assertSame(await store.create(item), [{ type: "created" }]);
      assertSame(await store.events("a"), item.events);
      for (const kind of kinds) assertSame(await store.entries("a", kind), []);
    },
  ),

  storageCase(
    "the keys that a run still holds go with it, and no others",
    [...needs, "enforcesIdempotency"],
    async (store) => {
      await addFinished(store, "a", { with: { idempotencyKey: "held" } });
      const passed = { with: { idempotencyKey: "passed on" } };
      await store.apply(await store.add("b", passed), cancelled, { keyReleases: [{ key: "passed on", at: t0 + 1 }] });
      store.now += 1;
      await store.add("heir", passed);
      assert.equal(await store.pruneAll(), 2);
      await store.add("a");
      assert.deepEqual([await store.holder("held"), await store.holder("passed on")], [undefined, "heir"]);
      await store.add("c", { with: { idempotencyKey: "held" } });
    },
  ),

  storageCase("a run's wakeups go with it, dead letters included", [...needs, "persistsOutbox"], async (store) => {
    const [run] = await store.addAll(["a", "b"].map((id) => [id, { with: { outbox: wakeup(id) } }]));
    await store.storage.settleOutbox(store.scope, [wakeup("a", { status: "dead_lettered" })]);
    await store.apply(await store.apply(run!, deliveryRequested, { outbox: wakeup("a", { sequence: 3 }) }), cancelled);
    await store.pruneAll();
    assertSame(await store.storage.listOutbox(store.scope, 9), [wakeup("b")]);
  }),

  storageCase("racing prunes count each run once", needs, async (store) => {
    const runs = await store.addAll(times(60, (n) => `r${n}`));
    await store.commit(...runs.map((run) => store.change(run, cancelled)));
    const counts = await Promise.all(times(4, () => store.pruneAll()));
    assert.equal(counts.reduce((sum, count) => sum + count), 60);
    assert.deepEqual(await store.storage.listTallies(store.scope, 0), []);
  }),
];
