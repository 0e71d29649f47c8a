import assert from "node:assert/strict";
import { type StorageCase, storageCase } from "./case.ts";
import type { ScheduleCursor } from "../../contracts/storage_writes.ts";
import { assertSame, assertSameItems } from "./compare.ts";
import { awkward, endOfTime, t0, times } from "./samples.ts";

const needs = ["claimsScheduleOccurrences"] as const;
const cursor = (version: number, through = t0 + version): ScheduleCursor => ({
  id: "s",
  version,
  through,
  timing: `timing ${version}`,
});

export const scheduleCases: readonly StorageCase[] = [
  storageCase("each schedule keeps its latest cursor", needs, async ({ storage, scope }) => {
    assert.deepEqual(await storage.listSchedules(scope), []);
    const other = { id: awkward, version: 1, through: -endOfTime, timing: awkward };
    for (const next of [cursor(1), other, cursor(2, endOfTime)]) {
      assert.deepEqual(await storage.advanceSchedule(scope, next, []), []);
    }
    assertSameItems(await storage.listSchedules(scope), [cursor(2, endOfTime), other], ({ id }) => id);
  }),

  storageCase("a cursor that does not follow the stored one writes nothing", needs, async (store) => {
    const advance = (next: ScheduleCursor) =>
      store.storage.advanceSchedule(store.scope, next, [store.newRun(`r${next.through}`)]);
    assert.equal(await advance(cursor(2, 0)), undefined);
    assert.deepEqual(await store.storage.listSchedules(store.scope), []);
    assertSame([await advance(cursor(1, 1)), await advance(cursor(2, 2))], times(2, () => [{ type: "created" }]));
    for (const version of [1, 2, 4]) assert.equal(await advance(cursor(version, 3)), undefined);
    assertSame(await store.storage.listSchedules(store.scope), [cursor(2, 2)]);
    assert.deepEqual(await store.existing("r0", "r1", "r2", "r3"), ["r1", "r2"]);
  }),

  storageCase("occurrences are created as by create, and a refused one stops nothing", [
    ...needs,
    "enforcesSingleton",
    "leasesRuns",
  ], async (store) => {
    const items = ["a", "b", "c"].map((id) =>
      store.newRun(id, {
        source: { type: "schedule", scheduleId: "s" },
        with: { singletonKey: id === "c" ? undefined : "k" },
      })
    );
    assertSame(await store.storage.advanceSchedule(store.scope, cursor(1), items), [
      { type: "created" },
      { type: "singleton_taken", holder: items[0]!.run },
      { type: "created" },
    ]);
    assertSame(await store.storage.listSchedules(store.scope), [cursor(1)]);
    assertSame(await store.get("a"), items[0]!.run);
    assert.deepEqual(await store.drain(), ["a", "c"]);
  }),

  storageCase("of racing advances, exactly one creates its runs", needs, async (store) => {
    for (const version of [1, 2, 3]) {
      const ids = times(8, (n) => `${version} ${n}`);
      const results = await Promise.all(
        ids.map((id, n) => store.storage.advanceSchedule(store.scope, cursor(version, n), [store.newRun(id)])),
      );
      const [{ through: winner }] = await store.storage.listSchedules(store.scope) as [ScheduleCursor];
      assertSame(results, ids.map((_, n) => n === winner ? [{ type: "created" }] : undefined));
      assert.deepEqual(await store.existing(...ids), [ids[winner]]);
    }
  }),
];
