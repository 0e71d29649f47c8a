import assert from "node:assert/strict";
import { task } from "@runlane/core";
import { assertRefused } from "../../core/testing/lane/assertions.ts";
import { type LinkedRuntime, type Scene, test } from "./scene.ts";

const echo = task({ id: "echo", retry: { maxAttempts: 3 }, run: (payload: number) => payload });

/** Stores the run `bad` between two others. */
async function threeRuns(scene: Scene): Promise<LinkedRuntime> {
  const runtime = await scene.runtime({ tasks: [echo] });
  await runtime.triggerMany(echo, ["a", "bad", "c"].map((runId) => ({ payload: 1, runId, singletonKey: runId })));
  return runtime;
}

async function statusesAfterDrain(runtime: LinkedRuntime): Promise<string[]> {
  await runtime.worker({ mode: "drain", concurrency: 3 }).closed;
  return (await runtime.runs.list({ sortDirection: "asc" })).data.map(({ status }) => status);
}

for (const [field, text] of [["origin", "{oops"], ["origin", "null"], ["rest", "[]"]] as const) {
  test(`a run with '${text}' as its ${field} fails alone, and frees its key`, async (scene) => {
    const runtime = await threeRuns(scene);
    await scene.redis.hset(scene.key("run:bad"), field, text);

    assert.deepEqual(await statusesAfterDrain(runtime), ["succeeded", "failed", "succeeded"]);
    assert.equal((await runtime.trigger(echo, 1, { singletonKey: "bad" })).outcome, "created");
  });
}

test("a run whose head has text for a number does not break the claim of its neighbours", async (scene) => {
  const runtime = await threeRuns(scene);
  const head = (await scene.redis.hget(scene.key("run:bad"), "head"))!.split("\x1e");
  await scene.redis.hset(scene.key("run:bad"), "head", head.with(2, "many").join("\x1e"));

  assert.deepEqual(await statusesAfterDrain(runtime), ["succeeded", "succeeded"]);
  assert.equal((await runtime.runs.get("a"))?.counters.attempts, 1);
});

test("a run that was evicted holds up neither its neighbours nor its key", async (scene) => {
  const runtime = await threeRuns(scene);
  await scene.redis.del(scene.key("run:bad"));

  assert.deepEqual(await statusesAfterDrain(runtime), ["succeeded", "succeeded"]);
  assert.equal((await runtime.trigger(echo, 1, { singletonKey: "bad" })).outcome, "created");
});

test("a damaged history is reported as such, and its run still executes", async (scene) => {
  const runtime = await threeRuns(scene);
  await scene.redis.lset(scene.key("events:bad"), 0, "[oops");

  await assertRefused(runtime.runs.events("bad"), "invariant_violation", /history of run "bad".*damaged/);
  assert.deepEqual(await statusesAfterDrain(runtime), Array(3).fill("succeeded"));
});
