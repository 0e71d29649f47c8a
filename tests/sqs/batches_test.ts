import assert from "node:assert/strict";
import { createSqsLambdaHandler } from "@runlane/lane-postgres-sqs";
import { noting, sizesOf, statusesOf, triggerNumbers } from "../../core/testing/lane/batch_tasks.ts";
import { until } from "../../core/testing/lane/gate.ts";
import { echo, range } from "../../core/testing/lane/tasks.ts";
import { Scene, succeeded } from "./scene.ts";

Scene.testBoth(
  "a consumer with one slot gets full batches, reports every run, and deletes every message",
  async (s) => {
    const { handle, calls } = noting({ size: 25 });
    const app = s.runtime();
    await triggerNumbers(app, handle, 60);
    const reported: number[] = [];
    s.consume(app, { concurrency: 1, onRun: ({ output }) => reported.push(output as number) });
    await succeeded(app, 60);
    await s.drained();
    assert.deepEqual([sizesOf(calls), reported.sort((a, b) => a - b), s.logs], [[25, 25, 10], range(60), []]);
  },
);

Scene.test("a batch that waits takes one of a consumer's slots, however many messages it has", async (s) => {
  const { handle, calls } = noting({ size: 100, wait: "1h" });
  const app = s.runtime({ tasks: [handle, echo] });
  s.consume(app, { concurrency: 2, leaseDuration: "1d" });
  await triggerNumbers(app, handle, 1);
  await s.drained(1);
  await triggerNumbers(app, handle, 5);
  await s.drained(1);
  await app.runs.result((await app.trigger(echo)).run.id, { timeout: "30s" });
  s.clock.advance("1h");
  await succeeded(app, 7);
  assert.deepEqual(sizesOf(calls), [6]);
});

Scene.test("an invocation ends only when the runs that it took from the store are recorded", async (s) => {
  const { handle, calls } = noting({ size: 25 });
  const runtime = s.runtime();
  const runs = await triggerNumbers(runtime, handle, 25);
  const handler = createSqsLambdaHandler({ runtime });
  for (const _ of range(2)) {
    assert.deepEqual(await handler(await s.take()), { batchItemFailures: [] });
    assert.deepEqual([sizesOf(calls), new Set(await statusesOf(runtime, runs))], [[25], new Set(["succeeded"])]);
  }
});

Scene.test("the items of a batch that fail come again with no tick", async (s) => {
  const { handle } = noting({
    retry: { maxAttempts: 2, backoff: 0 },
    run: (items, { forRun }) =>
      items.map(({ runId, payload }) => payload % 2 && forRun(runId).attempt === 1 ? new Error("No.") : 1),
  });
  const app = s.runtime();
  await triggerNumbers(app, handle, 30);
  s.consume(app);
  await succeeded(app, 30);
});

for (const terms of [{ concurrencyLimit: 4 }, { totalConcurrencyLimit: 4, fair: true }]) {
  Scene.test(`batches work off a queue with ${JSON.stringify(terms)}, and never pass its limit`, async (s) => {
    const gate = s.gate();
    const { handle, calls } = noting({ run: gate.pass });
    const options = { tasks: [handle], queues: [{ name: "default", ...terms }] };
    const app = s.runtime(options);
    await triggerNumbers(app, handle, 30);
    for (const _ of range(2)) s.consume(s.runtime(options));
    await until("the limit", () => calls.flat().length >= 4);
    await s.drained(calls.length);
    assert.equal(calls.flat().length, 4);
    gate.open();
    await succeeded(app, 30);
  });
}

Scene.test("batches keep the line of a rate limit moving from one window to the next", async (s) => {
  const app = s.runtime({ queues: [{ name: "default", rateLimit: { limit: 15, per: "1m" } }] });
  await triggerNumbers(app, noting({ size: 4 }).handle, 45);
  s.consume(app);
  for (const total of [15, 30, 45]) {
    await succeeded(app, total);
    await s.drained();
    s.clock.advance("1m");
    await app.tick();
  }
});

Scene.test("an ordered queue gives its runs to one batch after another, in order", async (s) => {
  const { handle, calls } = noting();
  const app = s.runtime({}, { queues: [{ queue: "default", queueUrl: s.queueUrl, ordered: true }] });
  await triggerNumbers(app, handle, 25);
  s.consume(app);
  await succeeded(app, 25);
  await s.drained();
  assert.deepEqual([sizesOf(calls), calls.flat(), s.logs], [[10, 10, 5], range(25), []]);
}, { fifo: true });
