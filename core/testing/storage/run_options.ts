import assert from "node:assert/strict";
import type { RunRecord } from "../../contracts/records.ts";
import type { NextEvent } from "../../lifecycle/transition.ts";
import { type StorageCase, storageCase } from "./case.ts";
import { assertSame } from "./compare.ts";
import { tokenOf } from "./fixture.ts";
import { stored, succeeded, t0 } from "./samples.ts";

const failure = { code: "task_failed", name: "Error", message: "No.", retryable: false } as const;
const failed: NextEvent = { type: "run.failed", failure };
const creating = ["leasesRuns", "createsOnCommit"] as const;

export const runOptionCases: readonly StorageCase[] = [
  storageCase(
    "options, a failed run and unstarted attempts are kept",
    ["leasesRuns", "keepsRunOptions"],
    async (store) => {
      const origins = {
        options: { options: { startWithin: 5, onFailure: { taskId: "hook", queue: "q", tags: ["a"] } } },
        hook: { failedRun: { runId: "r", taskId: "t", failure: { ...failure, meta: stored({ a: 1 }) } } },
      };
      for (const [id, origin] of Object.entries(origins)) {
        const run = await store.add(id, origin);
        assertSame(await store.get(id), run);
        const handedBack: NextEvent = { type: "run.released", runAt: t0, handedBack: true, unstarted: true };
        const again = await store.lease(await store.apply(await store.lease(run), handedBack));
        assert.equal(again.state.unstarted, 1);
        const ended = await store.apply(again, failed);
        assertSame(await store.get(id), { ...run, state: ended.state });
      }
    },
  ),

  storageCase("a change creates its runs only if it applies, whatever its neighbours do", creating, async (store) => {
    const ids = ["ends", "stale", "goes_on", "lost", "finished"];
    await store.addAll(ids);
    const [ends, stale, goesOn, lost, finished] = await store.claim() as [RunRecord, ...RunRecord[]];
    await store.apply(stale!, { type: "run.cancellation_requested" });
    // It is then as this same change would leave it, so only the write itself tells who made it so.
    await store.apply(finished!, failed);
    const made = (id: string) => store.newRun(`of_${id}`, { payload: stored(id, "marks"), with: { checkId: false } });
    const changes = [
      store.change(ends, failed, { token: tokenOf(ends), creates: [made("ends"), made("ends_too")] }),
      store.change(stale!, failed, { creates: [made("stale")] }),
      store.change(goesOn!, { type: "run.cancellation_requested" }, { creates: [made("goes_on")] }),
      store.change(lost!, failed, { token: "other", creates: [made("lost")] }),
      store.change(finished!, failed, { creates: [made("finished")] }),
    ];
    assert.deepEqual(await store.commit(...changes), ["committed", "conflict", "committed", "conflict", "conflict"]);
    assertSame(await store.get("of_ends"), changes[0]!.creates![0]!.run);
    assert.deepEqual((await store.drain()).sort(), ["of_ends", "of_ends_too", "of_goes_on"]);
  }),

  storageCase("of racing and resent changes, one creates its run", creating, async (store) => {
    const run = await store.addLeased("a");
    const changes = ["x", "y", "y", "z"].map((id) =>
      store.change(run, failed, { creates: [store.newRun(id, { with: { checkId: false } })] })
    );
    const results = (await Promise.all(changes.map((change) => store.commit(change)))).flat();
    assert.equal(results.filter((type) => type === "committed").length, 1);
    const winner = changes[results.indexOf("committed")]!;
    await store.apply(await store.lease(winner.creates![0]!.run), succeeded);
    assert.deepEqual(await store.commit(winner), ["conflict"]);
    assert.deepEqual(await store.drain(), []);
    assert.deepEqual(await store.existing("x", "y", "z"), [winner.creates![0]!.run.id]);
  }),

  storageCase("among like successes, each creates its own runs", creating, async (store) => {
    await store.addAll(["a", "b", "c"]);
    const changes = (await store.claim()).map((run) => {
      const creates = run.id === "a" ? undefined : [store.newRun(`of_${run.id}`)];
      const change = store.change(run, succeeded, { token: tokenOf(run), creates });
      const actor = { type: "worker", id: "worker" } as const;
      return { ...change, events: change.events.map((event) => ({ ...event, actor })) };
    });
    await store.commit(...changes);
    assert.deepEqual((await store.drain()).sort(), ["of_b", "of_c"]);
  }),
];
