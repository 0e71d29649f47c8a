import assert from "node:assert/strict";
import type { ScheduleChange, ScheduleQuery, StoredSchedule } from "../../contracts/stored_schedules.ts";
import { type StorageCase, storageCase } from "./case.ts";
import { assertSame, assertSameItems, idsOf } from "./compare.ts";
import type { Fixture } from "./fixture.ts";
import { awkward, endOfTime, t0, times } from "./samples.ts";

const needs = ["storesSchedules"] as const;
const payload = { json: JSON.stringify([awkward]), marks: awkward };

function schedule(id: string, fields: Partial<StoredSchedule> = {}): StoredSchedule {
  return { id, revision: "1", group: "g", dueAt: t0, body: "", ...fields };
}

function change({ storage, scope }: Fixture, ...changes: Partial<ScheduleChange>[]) {
  return storage.changeStoredSchedules!(scope, changes.map((each) => ({ id: each.next?.id ?? "", runs: [], ...each })));
}

function list({ storage, scope }: Fixture, query: ScheduleQuery): Promise<StoredSchedule[]> {
  return storage.listStoredSchedules!(scope, query);
}

function whole(store: Fixture, ...ids: string[]): Promise<StoredSchedule[]> {
  return list(store, { type: "ids", ids, withPayloads: true });
}

export const storedScheduleCases: readonly StorageCase[] = [
  storageCase("a schedule comes back exactly, with its payload only if that is asked for", needs, async (store) => {
    const full = { id: awkward, revision: awkward, group: awkward, dueAt: -endOfTime, body: awkward, payload };
    const bare = schedule("bare", { dueAt: undefined });
    assert.deepEqual([await change(store), await change(store, { next: full }, { next: bare })], [[], [[], []]]);
    assertSameItems(await whole(store, awkward, "missing", "bare"), [full, bare], ({ id }) => id);
    assertSame(await list(store, { type: "ids", ids: [awkward] }), [{ ...full, payload: undefined }]);
    assertSame(await list(store, { type: "due", group: awkward, until: 0, limit: 5, withPayloads: true }), [full]);
    assertSame(await store.storage.listScheduleGroups!(store.scope), [{ group: awkward, dueAt: -endOfTime }]);
  }),

  storageCase(
    "a change keeps, replaces or removes the payload, and a deletion leaves nothing",
    needs,
    async (store) => {
      await change(store, { next: schedule("s", { payload }) });
      await change(store, { revision: "1", next: schedule("s", { revision: "2" }), keepsPayload: true });
      assertSame(await whole(store, "s"), [schedule("s", { revision: "2", payload })]);
      for (const next of [schedule("s", { revision: "2", payload: { json: "1" } }), schedule("s", { revision: "2" })]) {
        await change(store, { revision: "2", next });
        assertSame(await whole(store, "s"), [next]);
      }
      assert.deepEqual(await change(store, { id: "s", revision: "2" }), [[]]);
      assert.deepEqual(await list(store, { type: "page", from: "", limit: 5 }), []);
      assert.deepEqual(await store.storage.listScheduleGroups!(store.scope), []);
    },
  ),

  storageCase("a change whose guard fails writes nothing, and its neighbours go through", [
    ...needs,
    "enforcesSingleton",
  ], async (store) => {
    await change(store, ...["exists", "stale", "kept", "a", "b"].map((id) => ({ next: schedule(id) })));
    const keyed = (id: string) => store.newRun(id, { with: { singletonKey: "k" } });
    const winner = keyed("r3");
    const next = (id: string): StoredSchedule => schedule(id, { revision: "2" });
    const results = await change(
      store,
      { next: next("exists"), runs: [keyed("r0")] },
      { revision: "0", next: next("stale"), runs: [keyed("r1")] },
      { revision: "1", next: next("missing"), runs: [keyed("r2")] },
      { revision: "1", next: next("a"), runs: [winner] },
      { revision: "0", id: "kept" },
      { revision: "1", next: next("b"), runs: [keyed("r4"), store.newRun("r5")] },
    );
    const [created, taken] = [{ type: "created" }, { type: "singleton_taken", holder: winner.run }];
    assertSame(results, [undefined, undefined, undefined, [created], undefined, [taken, created]]);
    assert.deepEqual(await store.existing(...times(6, (n) => `r${n}`)), ["r3", "r5"]);
    const stored = await list(store, { type: "page", from: "", limit: 10 });
    assert.deepEqual(stored.map(({ id, revision }) => id + revision), ["a2", "b2", "exists1", "kept1", "stale1"]);
  }),

  storageCase("of racing changes, exactly one creates its runs", needs, async (store) => {
    let revision: string | undefined;
    for (const round of [1, 2, 3]) {
      const ids = times(8, (n) => `${round} ${n}`);
      const results = await Promise.all(
        ids.map((id) => change(store, { revision, next: schedule("s", { revision: id }), runs: [store.newRun(id)] })),
      );
      revision = (await whole(store, "s"))[0]!.revision;
      assertSame(results, ids.map((id) => [id === revision ? [{ type: "created" }] : undefined]));
      assert.deepEqual(await store.existing(...ids), [revision]);
    }
  }),

  storageCase("pages go by the bytes of the id", needs, async (store) => {
    await change(store, ...["b", "a.2", "B", "a", "a.10"].map((id) => ({ next: schedule(id) })));
    const page = async (from: string, limit: number) => idsOf(await list(store, { type: "page", from, limit }));
    assert.deepEqual(await page("", 3), ["B", "a", "a.10"]);
    assert.deepEqual(await page("a.10", 9), ["a.10", "a.2", "b"]);
    assert.deepEqual([await page("a.3", 9), await page("c", 9)], [["b"], []]);
  }),

  storageCase("each group gives its due schedules in order, and follows their changes", needs, async (store) => {
    const dues = { late: 3, first: 1, second: 2, never: undefined };
    await change(store, ...Object.entries(dues).map(([id, dueAt]) => ({ next: schedule(id, { dueAt }) })));
    await change(store, { next: schedule("other", { group: "h", dueAt: 0 }) });
    const due = async (until: number, limit = 9) => idsOf(await list(store, { type: "due", group: "g", until, limit }));
    const groups = async () =>
      (await store.storage.listScheduleGroups!(store.scope)).map(({ group, dueAt }) => group + dueAt).sort();
    assert.deepEqual([await due(0), await due(2), await due(3, 1)], [[], ["first", "second"], ["first"]]);
    assert.deepEqual(await groups(), ["g1", "h0"]);
    await change(
      store,
      { revision: "1", next: schedule("first", { group: "i", dueAt: endOfTime }) },
      { revision: "1", next: schedule("other", { group: "h", dueAt: undefined }) },
    );
    assert.deepEqual([await due(endOfTime), await groups()], [["second", "late"], ["g2", `i${endOfTime}`]]);
  }),

  storageCase("a schedule is neither a cursor nor seen in another environment", [
    ...needs,
    "claimsScheduleOccurrences",
  ], async (store) => {
    const { storage } = store;
    await change(store, { next: schedule("s") });
    assert.deepEqual(await storage.listSchedules(store.scope), []);
    const scope = { ...store.scope, environment: `${store.scope.environment}2` };
    const queries: ScheduleQuery[] = [
      { type: "ids", ids: ["s"] },
      { type: "page", from: "", limit: 1 },
      { type: "due", group: "g", until: t0, limit: 1 },
    ];
    for (const query of queries) assert.deepEqual(await storage.listStoredSchedules!(scope, query), []);
    assert.deepEqual(await storage.listScheduleGroups!(scope), []);
    assertSame(await storage.changeStoredSchedules!(scope, [{ id: "s", revision: "1", runs: [] }]), [undefined]);
  }),
];
