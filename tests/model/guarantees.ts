import assert from "node:assert/strict";
import type { Run } from "@runlane/core";
import { assertReplays } from "../../core/testing/lane/assertions.ts";
import { rules } from "./model.ts";
import { finish } from "./operations.ts";
import type { World } from "./world.ts";

/** Asserts that the store holds the model's runs and no others, each in the model's state. */
export async function assertAgreement(world: World): Promise<void> {
  const stored = (await storedRuns(world)).map(({ id, status, counters, runAt, lease, progress, payload, queue }) => (
    { id, status, counters, runAt: runAt.getTime(), leaseEnd: lease?.expiresAt.getTime(), progress, payload, queue }
  ));
  const expected = world.model.runs.map(({ id, status, counters, runAt, leaseEnd, progress, payload, queue }) => (
    { id, status, counters, runAt, leaseEnd, progress, payload, queue }
  ));
  assert.deepEqual(stored, expected);
}

/** Asserts that, with every hint lost and no tick, competing workers bring each run to exactly one outcome. */
export async function assertAllFinish(world: World): Promise<void> {
  const { model, runtimes, fixture } = world;
  for (const attempt of world.held) await finish(world, attempt, "return");
  await assertAgreement(world);
  for (const queue of world.queueNames) await world.anyRuntime().resumeQueue(queue);
  for (const { link } of runtimes) link.dropsHints = true;

  for (let round = 0; (await storedRuns(world)).some((run) => !run.finishedAt); round++) {
    assert.ok(round <= model.active.length, "Some runs never finish.");
    fixture.clock.advance(rules.leaseMs);
    const executed = (await Promise.all(runtimes.map((runtime) => runtime.drain({ concurrency: 3 })))).flat();
    assert.ok(executed.filter(({ queue }) => queue === "rated").length <= rules.startsPerWait);
  }

  const runs = await storedRuns(world);
  assert.deepEqual(runs.map(({ id }) => id), model.runs.map(({ id }) => id));
  for (const [index, run] of runs.entries()) {
    const before = model.runs[index]!;
    if (before.finishedAt !== undefined) assert.equal(run.status, before.status);
    // A handler returns the number of its attempt, so a stale one's output would show here.
    if (run.status === "succeeded") assert.equal(run.output, run.counters.attempts);
    const types = (await assertReplays(runtimes[0]!, run)).map(({ type }) => type);
    assert.deepEqual(types.filter((type) => /succeeded|failed|cancelled/.test(type)), [`run.${run.status}`]);
  }
}

async function storedRuns({ runtimes }: World): Promise<Run[]> {
  return (await runtimes[0]!.runs.list({ sortDirection: "asc", limit: 1000 })).data;
}
