import assert from "node:assert/strict";
import type { RunRecord } from "../../contracts/records.ts";
import type { NewRun } from "../../contracts/storage_writes.ts";
import { decideDebounce, decideSuccession } from "../../lifecycle/decide.ts";
import { transition } from "../../lifecycle/transition.ts";
import { type StorageCase, storageCase } from "./case.ts";
import { assertSame, typesOf } from "./compare.ts";
import type { Fixture, RunOptions } from "./fixture.ts";
import { cancelled, stored, succeeded, wakeup } from "./samples.ts";

const needs = ["debouncesRuns", "leasesRuns", "enforcesIdempotency"] as const;
const key = "debounce";
const system = { type: "system" } as const;

/** The options of the first run of the key. */
export const firstOfKey: RunOptions = { with: { debounce: { key }, needsFormat: 2 } };

/** The write that changes a waiting run, and makes it due after `delayMs`. */
export function updateOf(
  store: Fixture,
  holder: RunRecord,
  { with: beside, ...fields }: RunOptions,
  delayMs = 0,
): NewRun {
  const { now } = store;
  const { state, events } = transition(holder.state, decideDebounce(holder.state, now + delayMs, { now }), now, system);
  const debounce = { key, holderId: holder.id, sequence: holder.state.sequence };
  return { run: { ...holder, ...fields, state }, events, checkId: true, debounce, needsFormat: 2, ...beside };
}

/** The write that creates a run which takes the key from another, and waits for its end. */
export function successorOf(store: Fixture, holderId: string, id: string, delayMs = 0): NewRun {
  const { state, events } = transition(undefined, decideSuccession(store.now + delayMs, holderId), store.now, system);
  const { run } = store.newRun(id, { follows: holderId, debounceKey: "k" });
  return { run: { ...run, state }, events, checkId: true, debounce: { key, holderId }, needsFormat: 2 };
}

export const debounceCases: readonly StorageCase[] = [
  storageCase("a debounce key is answered with its holder, also after that has finished", needs, async (store) => {
    const [, second] = await store.create(store.newRun("a", firstOfKey), store.newRun("b", firstOfKey));
    assertSame(second, { type: "debounce_taken", holder: await store.get("a") });
    const holder = await store.applyTo("a", cancelled);
    assertSame(await store.create(store.newRun("c", firstOfKey)), [{ type: "debounce_taken", holder }]);
    assert.deepEqual(await store.existing("a", "b", "c"), ["a"]);
  }),

  storageCase("an update replaces the record, and moves the run to another line", needs, async (store) => {
    const holder = await store.add("a", { ...firstOfKey, concurrencyKey: "old", meta: stored(1), payload: stored(1) });
    await store.add("b", { concurrencyKey: "old" });
    const fields = { queue: "other", concurrencyKey: "new", priority: 3, meta: undefined, payload: stored(2, "marks") };
    const update = updateOf(store, holder, { ...fields, updatedBy: "mark", debounceKey: "k" });
    assert.deepEqual(typesOf(await store.create(update)), ["updated"]);
    assertSame(await store.get("a"), update.run);
    assert.deepEqual(await store.drain(), ["b"]);
    assert.deepEqual(await store.drain({ queues: [{ name: "other" }] }), ["a"]);
  }),

  storageCase("a write whose guard fails changes nothing, and takes no key", needs, async (store) => {
    const holder = await store.add("a", firstOfKey);
    const keyed = (idempotencyKey: string): NewRun => updateOf(store, holder, { with: { idempotencyKey } }, 1);
    const takers = ["b", "c"].map((id) => successorOf(store, "a", id));
    const results = await store.create(keyed("won"), keyed("lost"), ...takers, successorOf(store, "other", "d"));
    assert.deepEqual(typesOf(results), ["updated", "changed", "created", "changed", "changed"]);
    assert.deepEqual(await Promise.all(["won", "lost", key].map((name) => store.holder(name))), ["a", undefined, "b"]);
    assert.deepEqual(typesOf(await store.create(updateOf(store, (await store.get("a"))!, {}))), ["changed"]);
  }),

  storageCase("an update is refused once the run has been claimed", needs, async (store) => {
    const holder = await store.add("a", firstOfKey);
    const leased = await store.lease(holder);
    assert.deepEqual(typesOf(await store.create(updateOf(store, holder, { payload: stored(2) }))), ["changed"]);
    assertSame(await store.get("a"), leased);
  }),

  storageCase(
    "an update stores its wakeup and its events",
    [...needs, "persistsOutbox", "readsRunHistory"],
    async (store) => {
      let run = await store.add("a", firstOfKey);
      for (let round = 0; round < 40; round++) {
        const update = updateOf(store, run, round === 0 ? { with: { outbox: wakeup("a", { sequence: 4 }) } } : {});
        await store.create(update);
        run = update.run;
      }
      assertSame(await store.storage.listOutbox(store.scope, 5), [wakeup("a", { sequence: 4 })]);
      assert.deepEqual((await store.events("a")).map(({ sequence }, index) => sequence - index), Array(82).fill(1));
    },
  ),

  storageCase("a successor is due once its predecessor has ended and its own time has come", needs, async (store) => {
    let earlier = await store.addLeased("first", firstOfKey);
    for (const [id, delayMs, endsAfterMs] of [["early", 10, 100_000], ["late", 100_000, 10]] as const) {
      const begun = store.now;
      await store.create(successorOf(store, earlier.id, id, delayMs));
      store.now += endsAfterMs;
      assert.deepEqual([await store.claim(), await store.claim({ runIds: [id] })], [[], []]);
      assert.deepEqual(await store.scan("due_deliveries"), []);
      await store.apply(earlier, succeeded);
      if (id === "late") assert.deepEqual([await store.claim(), await store.scan("due_deliveries")], [[], []]);
      store.now = begun + 100_000;
      assert.deepEqual(await store.scan("due_deliveries"), [id]);
      earlier = (await store.claim())[0]!;
      assert.deepEqual([earlier.id, earlier.state.waitingFor], [id, undefined]);
    }
  }),

  storageCase("a successor whose predecessor has ended already is due at its time", needs, async (store) => {
    await store.apply(await store.addLeased("first", firstOfKey), succeeded);
    await store.create(successorOf(store, "first", "second"));
    assert.deepEqual(await store.drain(), ["second"]);
  }),

  storageCase("an end releases the run's keys that have a prefix, and no others", needs, async (store) => {
    for (const [id, keptMs] of [["freed", 0], ["kept", 5]] as const) {
      const names = [`${id} a`, `${id} b`, `other ${id}`];
      const debounce = { key: id };
      let run = await store.add(id, { with: { debounce, idempotencyKey: names[0], needsFormat: 2 } });
      await store.add(`neighbour of ${id}`, { with: { idempotencyKey: `${id} c` } });
      for (const idempotencyKey of names.slice(1)) {
        const guards = { ...debounce, holderId: id, sequence: run.state.sequence };
        const update = updateOf(store, run, { with: { idempotencyKey, debounce: guards } });
        await store.create(update);
        run = update.run;
      }
      const holders = (): Promise<unknown[]> =>
        Promise.all([...names, id, `${id} c`].map((name) => store.holder(name)));
      const releasesKeys = { prefix: `${id} `, at: store.now + keptMs };
      assert.deepEqual(await store.commit(store.change(run, cancelled, { releasesKeys, token: "wrong" })), [
        "conflict",
      ]);
      assert.deepEqual(await holders(), [id, id, id, id, `neighbour of ${id}`]);
      await store.apply(run, cancelled, { releasesKeys });
      if (keptMs > 0) assert.equal((await holders())[1], id);
      store.now += keptMs;
      assert.deepEqual(await holders(), [undefined, undefined, id, id, `neighbour of ${id}`]);
    }
  }),
];
