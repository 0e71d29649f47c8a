import assert from "node:assert/strict";
import type { FailedRun } from "@runlane/core";
import { assertReplays } from "../../core/testing/lane/assertions.ts";
import { rules } from "./model.ts";
import { finish } from "./operations.ts";
import type { World } from "./world.ts";

/** Asserts that the store holds the model's runs and no others, each in the model's state. */
export async function assertAgreement(world: World): Promise<void> {
  await world.learnIds();
  const stored = (await world.storedRuns()).map((run) => {
    const { id, status, counters, runAt, lease, progress, queue } = run;
    const payload = run.taskId === "hook" ? (run.payload as FailedRun).payload : run.payload;
    return {
      id,
      status,
      counters,
      runAt: runAt.getTime(),
      leaseEnd: lease?.expiresAt.getTime(),
      progress,
      payload,
      queue,
    };
  });
  const expected = world.model.runs.map(({ id, status, counters, runAt, leaseEnd, progress, payload, queue }) => (
    { id, status, counters, runAt, leaseEnd, progress, payload, queue }
  ));
  const byId = (a: { id: string }, b: { id: string }): number => a.id < b.id ? -1 : 1;
  assert.deepEqual(stored.sort(byId), expected.sort(byId));
}

/** Asserts that, with every hint lost and no tick, competing workers bring each run to exactly one outcome. */
export async function assertAllFinish(world: World): Promise<void> {
  const { model, runtimes, fixture } = world;
  for (const attempt of world.held) await finish(world, attempt, "return");
  await assertAgreement(world);
  for (const queue of world.queueNames) await world.anyRuntime().resumeQueue(queue);
  for (const { link } of runtimes) link.dropsHints = true;

  for (let round = 0; (await world.storedRuns()).some((run) => !run.finishedAt); round++) {
    assert.ok(round <= model.active.length + 1, "Some runs never finish.");
    fixture.clock.advance(rules.leaseMs);
    const executed = (await Promise.all(runtimes.map((runtime) => runtime.drain({ concurrency: 3 })))).flat();
    assert.ok(executed.filter(({ queue }) => queue === "rated").length <= rules.startsPerWait);
  }

  const runs = await world.storedRuns();
  assert.deepEqual(model.runs.filter(({ id }) => !runs.some((run) => run.id === id)), []);
  for (const run of runs) {
    const before = model.runs.find(({ id }) => id === run.id);
    const hooks = runs.filter(({ source }) => source?.type === "on_failure" && source.sourceRunId === run.id);
    if (!before) assert.equal(run.source?.type, "on_failure");
    else if (before.finishedAt !== undefined) assert.equal(run.status, before.status);
    else assert.equal(hooks.length, Number(model.hasHook && !before.isHook && run.status === "failed"));
    // A handler returns the number of its attempt, so a stale one's output would show here.
    if (run.status === "succeeded") assert.equal(run.output, run.counters.attempts);
    const types = (await assertReplays(runtimes[0]!, run)).map(({ type }) => type);
    assert.deepEqual(types.filter((type) => /succeeded|failed|cancelled/.test(type)), [`run.${run.status}`]);
  }
}
