import assert from "node:assert/strict";
import { type StorageCase, storageCase } from "./case.ts";
import type { EventRecord } from "../../contracts/records.ts";
import type { EventQuery, JournalQuery } from "../../contracts/storage_reads.ts";
import { claimRun } from "../../lifecycle/transition.ts";
import { assertSame } from "./compare.ts";
import { awkward, awkwardLines, cancelled, deliveryRequested, entry, succeeded, times } from "./samples.ts";

export const historyCases: readonly StorageCase[] = [
  storageCase("a page of events may begin and end anywhere, in both directions", ["readsRunHistory"], async (store) => {
    const item = store.newRun("a");
    await store.create(item, store.newRun("b"));
    const change = store.change(item.run, times(3, () => deliveryRequested));
    await store.commit(change);
    const history = [...item.events, ...change.events];
    for (const after of [undefined, 1, 2, 3, 4, 5, 6, 99]) {
      for (const limit of [1, 2, 4, 1001]) {
        const page = (direction: EventQuery["direction"]) =>
          store.storage.listEvents(store.scope, { runId: "a", direction, after, limit });
        assertSame(await page("asc"), history.filter(({ sequence }) => sequence > (after ?? 0)).slice(0, limit));
        assertSame(
          await page("desc"),
          history.filter(({ sequence }) => sequence < (after ?? 99)).reverse().slice(0, limit),
        );
      }
    }
  }),

  storageCase("thousands of events page both ways, before and after the run finishes", [
    "readsRunHistory",
    "leasesRuns",
  ], async (store) => {
    const item = store.newRun("a");
    await store.create(item);
    let { run } = item;
    const history = [...item.events];
    for (let round = 0; history.length < 2500; round++) {
      store.now += 1;
      const claimed = await store.lease(run);
      const requests = times(round * 7 % 80, () => deliveryRequested);
      const change = store.change(claimed, [
        { type: "run.released", runAt: store.now, reason: `${round}` },
        ...requests,
      ]);
      await store.commit(change);
      history.push(...claimRun(run.state, claimed.state.lease!, store.now).events, ...change.events);
      run = { ...run, state: change.state! };
    }
    const read = async (direction: EventQuery["direction"], limit: number): Promise<EventRecord[]> => {
      const events: EventRecord[] = [];
      while (events.length <= history.length) {
        const page = await store.storage.listEvents(store.scope, {
          runId: "a",
          direction,
          after: events.at(-1)?.sequence,
          limit,
        });
        events.push(...page);
        if (page.length < limit) break;
      }
      return events;
    };
    assertSame(await read("asc", 333), history);
    assertSame(await read("desc", 1001), history.toReversed());

    const end = store.change(run, cancelled);
    await store.commit(end);
    history.push(...end.events);
    assertSame(await read("asc", 1001), history);
    assertSame(await read("desc", 333), history.toReversed());
  }),

  storageCase("an unknown run has no events and no entries", ["readsRunHistory"], async (store) => {
    await store.add("a", { with: { entries: [entry("one", 1)] } });
    assert.deepEqual([await store.events("missing"), await store.entries("missing")], [[], []]);
  }),

  storageCase("entries are read by kind in the order of position, by name, and after a position", [], async (store) => {
    const steps = [
      entry("z", 0),
      entry(awkward, 2, "step", awkwardLines),
      entry("b", 10, "step", ""),
      entry("a", 2 ** 40),
    ];
    const others = [entry("a", 1, "message", "not json"), entry("a", 1, "log")];
    const run = await store.add("a", { with: { entries: [steps[2]!, others[0]!, steps[0]!] } });
    await store.add("b", { with: { entries: [entry("of another run", 1)] } });
    await store.commit({ run, events: [], entries: [steps[3]!, steps[1]!, others[1]!] });
    const read = (query: Partial<JournalQuery>) =>
      store.storage.listEntries(store.scope, { runId: "a", kind: "step", ...query });
    assertSame(await read({}), steps);
    assertSame([...await read({ kind: "message" }), ...await read({ kind: "log" })], others);
    assertSame(await read({ after: 0 }), steps.slice(1));
    assertSame(await read({ after: 5 }), steps.slice(2));
    assertSame(await read({ name: awkward }), [steps[1]]);
    assertSame(await read({ name: "b", after: 9 }), [steps[2]]);
    assertSame(await read({ name: "b", after: 10 }), []);
    assertSame(await read({ name: "missing" }), []);
  }),

  storageCase("an entry replaces the one of its kind and name, position and all", [], async (store) => {
    const run = await store.add("a", { with: { entries: [entry("x", 1), entry("y", 2), entry("x", 1, "log")] } });
    await store.commit({ run, events: [], entries: [entry("x", 3, "step", "new")] });
    assertSame(await store.entries("a"), [entry("y", 2), entry("x", 3, "step", "new")]);
    assertSame(await store.entries("a", "log"), [entry("x", 1, "log")]);
  }),

  storageCase("a long journal outlives its run, with what the last change added", ["leasesRuns"], async (store) => {
    const entries = times(2000, (n) => entry(`step ${n}`, n));
    const run = await store.addLeased("a", { with: { entries: entries.slice(0, 1500) } });
    await store.apply(run, succeeded, { entries: entries.slice(1500) });
    assertSame(await store.entries("a"), entries);
  }),
];
