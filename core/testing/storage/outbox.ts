import assert from "node:assert/strict";
import { type StorageCase, storageCase } from "./case.ts";
import type { OutboxMessage } from "../../contracts/outbox.ts";
import { assertSame, assertSameItems } from "./compare.ts";
import type { Fixture } from "./fixture.ts";
import { awkward, awkwardLines, cancelled, deliveryRequested, t0, times, wakeup } from "./samples.ts";

const needs = ["persistsOutbox"] as const;
const runIdOf = ({ runId }: OutboxMessage): string => runId;

async function addWakeups(store: Fixture, ...messages: OutboxMessage[]): Promise<void> {
  await store.addAll(messages.map((outbox) => [outbox.runId, { with: { outbox } }]));
}

async function claim(store: Fixture, limit = 100): Promise<string[]> {
  return (await store.storage.claimOutbox(store.scope, { limit, until: store.now + 1000 })).map(runIdOf).sort();
}

export const outboxCases: readonly StorageCase[] = [
  storageCase("wakeups are stored with their writes, and listed by request time", needs, async (store) => {
    const first = wakeup(awkward, { queue: awkward, traceCarrier: { [awkward]: awkward }, availableAt: t0 + 99 });
    const second = wakeup("a", { requestedAt: t0 + 1 });
    const third = { ...first, sequence: 3, requestedAt: t0 + 2 };
    await addWakeups(store, second, first);
    await store.add("without one");
    await store.applyTo("a", cancelled);
    await store.apply((await store.get(awkward))!, deliveryRequested, { outbox: third });
    assertSame(await store.storage.listOutbox(store.scope, 9), [first, second, third]);
    assertSame(await store.storage.listOutbox(store.scope, 2), [first, second]);
  }),

  storageCase("a write that is refused stores no wakeup", needs, async (store) => {
    const run = await store.add("a");
    await store.create(store.newRun("a", { with: { outbox: wakeup("a") } }));
    await store.commit(
      store.change(run, deliveryRequested, { token: "not its token", outbox: wakeup("a", { sequence: 3 }) }),
    );
    assert.deepEqual(await store.storage.listOutbox(store.scope, 9), []);
  }),

  storageCase("a claimed wakeup is marked, and is available again when the claim runs out", needs, async (store) => {
    await addWakeups(store, wakeup("a"));
    const claimed = wakeup("a", { status: "claimed", availableAt: t0 + 500 });
    assertSame(await store.storage.claimOutbox(store.scope, { limit: 9, until: t0 + 500 }), [claimed]);
    assertSame(await store.storage.listOutbox(store.scope, 9), [claimed]);
    store.now = t0 + 499;
    assert.deepEqual(await claim(store), []);
    store.now = t0 + 500;
    assert.deepEqual(await claim(store), ["a"]);
  }),

  storageCase("the wakeups that have been available longest are claimed first", needs, async (store) => {
    await addWakeups(store, ...[-1, -3, 1, 0, -2].map((offset, n) => wakeup(`r${n}`, { availableAt: t0 + offset })));
    assert.deepEqual([await claim(store, 2), await claim(store, 1), await claim(store)], [["r1", "r4"], ["r0"], [
      "r3",
    ]]);
  }),

  storageCase("settling deletes the published, retries the failed and keeps dead letters", needs, async (store) => {
    await addWakeups(
      store,
      wakeup("published"),
      wakeup("failed"),
      wakeup("dead"),
      wakeup("never claimed", { availableAt: t0 + 1 }),
    );
    await claim(store);
    const failed = wakeup("failed", { status: "failed", failures: 1, availableAt: t0 + 50, error: awkwardLines });
    const dead = wakeup("dead", { status: "dead_lettered", failures: 10, error: "refused" });
    const published = ["published", "never claimed"].map((id) => wakeup(id, { status: "published" }));
    await store.storage.settleOutbox(store.scope, [failed, ...published, dead]);
    assertSameItems(await store.storage.listOutbox(store.scope, 9), [failed, dead], runIdOf);
    store.now = t0 + 49;
    assert.deepEqual(await claim(store), []);
    store.now = t0 + 50;
    const retried = await store.storage.claimOutbox(store.scope, { limit: 9, until: t0 + 99 });
    assertSame(retried, [{ ...failed, status: "claimed", availableAt: t0 + 99 }]);
  }),

  storageCase("settling a wakeup that is not stored changes nothing", needs, async (store) => {
    await addWakeups(store, wakeup("a"));
    await store.storage.settleOutbox(store.scope, []);
    await store.storage.settleOutbox(store.scope, [
      wakeup("a", { sequence: 3, status: "published" }),
      wakeup("a", { sequence: 4, status: "failed" }),
      wakeup("missing", { status: "failed" }),
    ]);
    assertSame(await store.storage.listOutbox(store.scope, 9), [wakeup("a")]);
  }),

  storageCase("racing claims never share a wakeup", needs, async (store) => {
    const ids = times(60, (n) => `r${n}`);
    await addWakeups(store, ...ids.map((id) => wakeup(id)));
    const claimed = await Promise.all(times(8, () => claim(store, 7)));
    assertSameItems([...claimed.flat(), ...await claim(store)], ids);
  }),
];
