import assert from "node:assert/strict";
import { createRunlane, task } from "@runlane/core";
import { createLocalLane } from "@runlane/lane-local";
import { createSqsDeliveryConsumer, postgresSqsLane, sqsQueue, sqsTransport } from "@runlane/lane-postgres-sqs";
import { assertRun } from "../../core/testing/lane/assertions.ts";
import { until, whenAborted } from "../../core/testing/lane/gate.ts";
import { echo, numbered } from "../../core/testing/lane/tasks.ts";
import { Scene, succeeded } from "./scene.ts";

Scene.test("a consumer receives no more than it has slots for", async (s) => {
  const gate = s.gate();
  const app = s.runtime();
  await app.triggerMany(task({ id: "held", run: gate.pass }), numbered(40));
  s.consume(app, { concurrency: 13 });
  await gate.reached(13);
  assert.deepEqual([(await s.sqs.bodiesIn(s.queueUrl)).inflight.length, gate.arrivals], [13, 13]);
  gate.open();
  await succeeded(app, 40);
});

Scene.test("an idle queue takes no slot from a busy one, and a queue may be bound by its name", async (s) => {
  const queueName = (await s.sqs.createQueue()).split("/").at(-1);
  const queues = [sqsQueue("default", { queueUrl: s.queueUrl }), sqsQueue({ name: "busy" }, { queueName })];
  const app = s.runtime({ queues: [{ name: "default" }, { name: "busy" }] }, { queues });
  s.consume(app, { client: s.sqs.client, queues, concurrency: 1 });
  for (const count of [1, 2, 3]) {
    await app.trigger(echo, count, { queue: "busy" });
    await succeeded(app, count);
  }
  assert.equal(s.sqs.calls.filter((action) => action === "GetQueueUrl").length, 2);
});

Scene.test("a stop lets a handler finish, and deletes its message", async (s) => {
  const gate = s.gate();
  const app = s.runtime();
  const { run } = await app.trigger(task({ id: "held", run: gate.pass }));
  const consumer = s.consume(app, { shutdownTimeout: "1h" });
  await gate.reached();
  await Promise.all([consumer.stop(), gate.open()]);
  assertRun(await app.runs.get(run.id), "succeeded", { attempts: 1 });
  assert.deepEqual(await s.sqs.bodiesIn(s.queueUrl), { ready: [], delayed: [], inflight: [] });
});

Scene.testBoth("a run that outlasts a stop goes to the next consumer at once, with no retry spent", async (s) => {
  const gate = s.gate();
  const slow = task({
    id: "slow",
    run: (_, { attempt, signal }) => attempt === 1 ? Promise.race([gate.pass(), whenAborted(signal)]) : "again",
  });
  const app = s.runtime({ tasks: [slow] });
  const { run } = await app.trigger(slow);
  const stop = new AbortController();
  const consumer = s.consume(app, { concurrency: 1, shutdownTimeout: 0, signal: stop.signal });
  await gate.reached();
  stop.abort();
  await consumer.closed;
  s.consume(app);
  assert.equal(await app.runs.result(run.id, { timeout: "20s" }), "again");
  assertRun(await app.runs.get(run.id), "succeeded", { attempts: 2, releases: 1 });
});

Scene.test("closing the runtime ends its consumer", async (s) => {
  const app = s.runtime();
  let closed = false;
  s.consume(app).closed.then(() => closed = true);
  await until("a receive", () => s.sqs.calls.includes("ReceiveMessage"));
  await app.close();
  await until("the consumer to end", () => closed);
});

Scene.test("under load a run costs under half a call, and runs share their claims", async (s) => {
  const app = s.runtime();
  const { storage } = app.lane;
  const claim = storage.claim;
  let claims = 0;
  storage.claim = (...args) => (claims++, claim(...args));
  await app.triggerMany(echo, numbered(1000));
  s.consume(app, { concurrency: 50 });
  await s.drained();
  await succeeded(app, 1000);
  assert.ok(s.sqs.calls.length < 500 && claims < 250, `${s.sqs.calls.length} calls and ${claims} claims`);
});

Scene.test("a queue without a binding keeps the runtime from starting", async (s) => {
  await assert.rejects(s.runtime({ queues: [{ name: "default" }, { name: "emails" }] }).start(), {
    code: "configuration_invalid",
    message: /queue "emails" has no SQS queue\. Add sqsQueue\("emails"/,
  });
});

Scene.test("an SQS queue that does not exist keeps a runtime, and a consumer, from starting", async (s) => {
  for (const address of [{ queueName: "missing" }, { queueUrl: `${s.sqs.url}/000000000000/missing` }]) {
    const queues = [sqsQueue("default", address)];
    const refusal = { code: "configuration_invalid", message: /"default": its SQS queue \S*missing does not exist/ };
    await assert.rejects(s.runtime({}, { queues }).trigger(echo), refusal);
    await assert.rejects(s.consume(s.runtime(), { queues }).closed, refusal);
  }
});

Scene.test("wrong options are refused at once, and no secret is repeated", (s) => {
  const { client } = s.sqs;
  const runtime = s.runtime();
  const queues = [sqsQueue("a", { queueName: "a" })];
  const cases: [() => unknown, RegExp][] = [
    [() => sqsQueue("a", {}), /either queueUrl or queueName/],
    [() => sqsQueue("a", { queueName: "a", queueUrl: s.queueUrl }), /either queueUrl or queueName/],
    [() => sqsQueue("a", { queueURL: s.queueUrl }), /Did you mean "?queueUrl/],
    [() => sqsQueue("a", { queueUrl: "arn:aws:sqs:us-east-1:000000000000:a" }), /queueUrl must be a URL/],
    [() => sqsQueue("a", { queueName: "x".repeat(81) }), /at most 80/],
    [() => sqsQueue("a", { queueName: "a", ordered: true }), /only a FIFO queue/],
    [() => sqsTransport({ client: { secretAccessKey: "s3cret" }, queues }), /client must be an SQSClient [^{]*$/],
    [() => sqsTransport({ client, queues: [] }), /at least one/],
    [() => sqsTransport({ client, queues: ["a"] }), /queues\[0\] must be made by sqsQueue/],
    [() => sqsTransport({ client, queues: [...queues, ...queues] }), /"a" is bound twice/],
    [
      () => postgresSqsLane({ postgres: "postgres://app:s3cret@127.0.0.1/app", sqs: { client, queues } }),
      /queues } }\.$/,
    ],
    [() => createSqsDeliveryConsumer({ runtime, concurrency: 0 }), /concurrency must be/],
    [() => createSqsDeliveryConsumer({ runtime, waitTime: "21s" }), /at most 20 seconds/],
    [() => createSqsDeliveryConsumer({ runtime, leaseDuration: "soon" }), /leaseDuration must be/],
    [() => createSqsDeliveryConsumer({ runtime, queues: ["other"] }), /binds no SQS queue to queue "other"/],
    [() => createSqsDeliveryConsumer({ runtime: createRunlane({ lane: createLocalLane() }) }), /does not use SQS/],
  ];
  for (const [call, message] of cases) assert.throws(call, { code: "configuration_invalid", message });
  return Promise.resolve();
});
