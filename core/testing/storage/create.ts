import assert from "node:assert/strict";
import { type StorageCase, storageCase } from "./case.ts";
import { claimRun } from "../../lifecycle/transition.ts";
import { assertSame, idsOf, typesOf } from "./compare.ts";
import { leaseMs, tokenOf } from "./fixture.ts";
import { cancelled, deliveryRequested, entry, leaseExpired, stored, succeeded, t0, times } from "./samples.ts";

export const createCases: readonly StorageCase[] = [
  storageCase("runs are read back in the order asked, with a gap for each unknown id", [], async (store) => {
    const [a, b] = await store.addAll(["a", ["b", { with: { checkId: false } }]]);
    const found = await store.storage.getRuns(store.scope, ["b", "missing", "a", "b", "A", "a "]);
    assertSame(found, [b, undefined, a, b, undefined, undefined]);
  }),

  storageCase("a batch of 1,000 runs is stored whole", [], async (store) => {
    const runs = await store.addAll(
      times(1000, (n) => [`r${n}`, { payload: stored(n), with: { checkId: n % 2 === 0 } }]),
    );
    assertSame(await store.storage.getRuns(store.scope, idsOf(runs)), runs);
  }),

  storageCase("a taken id is refused with its holder, and its neighbours are created", [], async (store) => {
    const holder = await store.add("taken", { payload: stored("first") });
    const second = store.newRun("taken", { payload: stored("second"), with: { entries: [entry("one", 1)] } });
    assertSame(await store.create(store.newRun("a"), second, store.newRun("b")), [
      { type: "created" },
      { type: "id_taken", holder },
      { type: "created" },
    ]);
    assertSame(await store.get("taken"), holder);
    assertSame(await store.entries("taken"), []);
    assert.deepEqual(await store.existing("a", "b"), ["a", "b"]);
  }),

  storageCase("of two items with one id in a batch, the first is created", [], async (store) => {
    const [first, second] = [store.newRun("a", { nonce: "1" }), store.newRun("a", { nonce: "2" })];
    assertSame(await store.create(first, second), [{ type: "created" }, { type: "id_taken", holder: first.run }]);
    assertSame(await store.get("a"), first.run);
  }),

  storageCase("a create that is sent again meets its own run, even once that has finished", [], async (store) => {
    const item = store.newRun("a", { with: { checkId: false } });
    await store.create(item);
    assertSame(await store.create({ ...item, checkId: true }), [{ type: "id_taken", holder: item.run }]);
    const holder = await store.apply(item.run, cancelled);
    assertSame(await store.create({ ...item, checkId: true }), [{ type: "id_taken", holder }]);
  }),

  storageCase("of racing creates with one id, exactly one wins", [], async (store) => {
    const items = times(8, (n) => store.newRun("a", { nonce: `${n}` }));
    const results = (await Promise.all(items.map((item) => store.create(item)))).flat();
    const holder = await store.get("a");
    assertSame(
      results,
      items.map(({ run }) => run.nonce === holder?.nonce ? { type: "created" } : { type: "id_taken", holder }),
    );
  }),

  storageCase("an id stays taken at the instant when its run finishes", [], async (store) => {
    for (const run of await store.addAll(times(20, (n) => `r${n}`))) {
      const [, results] = await Promise.all([store.apply(run, cancelled), store.create(store.newRun(run.id))]);
      assert.deepEqual(typesOf(results), ["id_taken"]);
    }
  }),

  storageCase("a child is created only while its parent is leased with the token", ["leasesRuns"], async (store) => {
    const child = (id: string, parentRunId: string, parentToken: string) =>
      store.newRun(id, { parentRunId, with: { parentToken } });
    const parent = await store.addLeased("parent");
    const token = tokenOf(parent);
    await store.add("idle");
    const results = await store.create(
      child("wrong token", "parent", "other"),
      child("good", "parent", token),
      child("of an idle run", "idle", token),
      child("of no run", "missing", token),
    );
    assert.deepEqual(typesOf(results), ["lease_lost", "created", "lease_lost", "lease_lost"]);

    store.now += leaseMs;
    assert.deepEqual(typesOf(await store.create(child("overdue", "parent", token))), ["created"]);
    const again = await store.lease(await store.apply(parent, [leaseExpired, deliveryRequested]));
    assert.deepEqual(typesOf(await store.create(child("taken over", "parent", token))), ["lease_lost"]);
    await store.apply(again, succeeded);
    assert.deepEqual(typesOf(await store.create(child("finished", "parent", tokenOf(again)))), ["lease_lost"]);
    const ids = ["wrong token", "good", "of an idle run", "of no run", "overdue", "taken over", "finished"];
    assert.deepEqual(await store.existing(...ids), ["good", "overdue"]);
  }),

  storageCase(
    "createClaimed leases its own run, ahead of the line",
    ["leasesRuns", "readsRunHistory"],
    async (store) => {
      await store.add("first in line", { priority: 9 });
      const item = store.newRun("a", { payload: stored(1), with: { entries: [entry("one", 1)] } });
      const request = store.request({ limit: 1 });
      const { state, events } = claimRun(item.run.state, request.lease, store.now);
      assertSame(await store.storage.createClaimed(store.scope, item, request), {
        result: { type: "created" },
        claimed: { ...item.run, state },
      });
      assertSame(await store.get("a"), { ...item.run, state });
      assertSame(await store.events("a"), [...item.events, ...events]);
      assertSame(await store.entries("a"), item.entries);
      assert.deepEqual(await store.drain(), ["first in line"]);
    },
  ),

  storageCase("createClaimed leaves a run that cannot start for a later claim", ["leasesRuns"], async (store) => {
    const { storage } = store;
    const later = store.newRun("later", { runAt: t0 + 1 });
    assertSame(await storage.createClaimed(store.scope, later, store.request()), { result: { type: "created" } });
    await storage.setPaused(store.scope, "q", true);
    const paused = store.newRun("paused");
    assertSame(await storage.createClaimed(store.scope, paused, store.request()), { result: { type: "created" } });
    await storage.setPaused(store.scope, "q", false);
    store.now += 1;
    assert.deepEqual(await store.drain(), ["paused", "later"]);
  }),

  storageCase("a refused createClaimed does not lease the holder", ["leasesRuns"], async (store) => {
    const holder = await store.add("a");
    const answer = await store.storage.createClaimed(store.scope, store.newRun("a"), store.request());
    assertSame(answer, { result: { type: "id_taken", holder } });
    assertSame(await store.get("a"), holder);
  }),

  storageCase("no other claim gets between the two halves of createClaimed", ["leasesRuns"], async (store) => {
    for (let n = 0; n < 10; n++) {
      const [{ claimed }, ...stolen] = await Promise.all([
        store.storage.createClaimed(store.scope, store.newRun(`r${n}`), store.request({ limit: 1 })),
        store.claim(),
        store.claim(),
      ]);
      assert.equal(claimed?.id, `r${n}`);
      assert.deepEqual(stolen.flat(), []);
    }
  }),
];
