// No worker polls here, so a hook's run starts only if a message is sent for it.
import assert from "node:assert/strict";
import { createRunlane, type FailedRun, task } from "@runlane/core";
import { postgresLane } from "@runlane/lane-postgres";
import { echo } from "../../core/testing/lane/tasks.ts";
import { Scene, succeeded } from "./scene.ts";

const hook = task({ id: "hook", run: ({ failure }: FailedRun) => failure.code });
const job = task({ id: "job", onFailure: hook, run: () => Promise.reject(new Error("It broke.")) });

Scene.testBoth("a consumer that records a failure sends the hook's message, with no tick", async (s) => {
  const app = s.runtime({ tasks: [job, hook] });
  s.consume(app);
  await app.trigger(job, "x".repeat(200_000));
  await succeeded(app, 1);
  assert.deepEqual([(await app.runs.list({ taskIds: ["hook"] })).data.map(({ output }) => output), s.logs], [
    ["task_failed"],
    [],
  ]);
});

Scene.test("a tick without tasks expires a run whose message was lost, and sends the hook's", async (s) => {
  const app = s.runtime({ tasks: [job, hook] });
  await app.trigger(job, 1, { startWithin: "10s" });
  assert.equal((await s.take()).Records.length, 1);
  s.consume(app);
  s.clock.advance("10s");
  assert.equal((await s.runtime({ tasks: [] }).tick()).outboxPublished, 1);
  await succeeded(app, 1);
  assert.equal((await app.runs.list({ taskIds: ["hook"] })).data[0]!.output, "expired");
});

Scene.test("a run with startWithin that was queued without a message gets one before it expires", async (s) => {
  const { connectionString, clock, environment } = s;
  await using operator = createRunlane({ lane: postgresLane({ connectionString }), clock, environment });
  await operator.trigger(echo, 1, { startWithin: "10s" });
  const app = s.runtime({ tasks: [echo] });
  assert.deepEqual([(await app.tick()).outboxPublished, (await app.tick()).outboxPublished], [1, 0]);
  s.consume(app);
  await succeeded(app, 1);
});
