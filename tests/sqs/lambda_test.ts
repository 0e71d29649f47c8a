import assert from "node:assert/strict";
import { RunlaneError, task } from "@runlane/core";
import { createSqsLambdaHandler, type SqsLambdaResponse } from "@runlane/lane-postgres-sqs";
import { assertRun } from "../../core/testing/lane/assertions.ts";
import { whenAborted } from "../../core/testing/lane/gate.ts";
import { broken, echo, numbered } from "../../core/testing/lane/tasks.ts";
import { Scene, succeeded } from "./scene.ts";

const idsOf = ({ batchItemFailures }: SqsLambdaResponse): string[] => batchItemFailures.map((f) => f.itemIdentifier);
const remaining = (ms: number) => ({ getRemainingTimeInMillis: () => ms });

Scene.test("only the messages that must come again are failures: a failed run or a repeat is not one", async (s) => {
  const runtime = s.runtime();
  await runtime.trigger(echo);
  await runtime.trigger(broken);
  const { Records } = await s.take();
  const event = { Records: [{ messageId: "foreign", body: "{" }, ...Records, { ...Records[0]!, messageId: "repeat" }] };
  assert.deepEqual(idsOf(await createSqsLambdaHandler({ runtime })(event, remaining(60_000))), ["foreign"]);
  assert.deepEqual((await runtime.runs.list()).data.map(({ status }) => status).sort(), ["failed", "succeeded"]);
});

Scene.test("a message that the store cannot answer for is a failure", async (s) => {
  const runtime = s.runtime();
  await runtime.trigger(echo);
  runtime.lane.storage.claim = () =>
    Promise.reject(new RunlaneError({ code: "storage_unavailable", message: "Down." }));
  const event = await s.take();
  assert.deepEqual(idsOf(await createSqsLambdaHandler({ runtime })(event)), [event.Records[0]!.messageId]);
});

Scene.test("a FIFO group is taken in order and stops at its first failure, while another group goes on", async (s) => {
  const seen: number[] = [];
  const runtime = s.runtime({}, { queues: [{ queue: "default", queueUrl: s.queueUrl, ordered: true }] });
  await runtime.triggerMany(task({ id: "noting", run: (n: number) => void seen.push(n) }), numbered(4));
  const taken = [];
  while (taken.length < 4) taken.push(...(await s.take()).Records);
  const [first, second, third, fourth] = taken;
  const foreign = { ...first!, messageId: "foreign", body: "?" };
  const Records = [first!, second!, foreign, third!, { ...fourth!, attributes: { MessageGroupId: "another" } }];
  assert.deepEqual(idsOf(await createSqsLambdaHandler({ runtime })({ Records })), ["foreign", third!.messageId]);
  assert.deepEqual([seen.toSorted(), seen.filter((n) => n < 3)], [[0, 1, 3], [0, 1]]);
  assert.deepEqual(idsOf(await createSqsLambdaHandler({ runtime, fifo: false })({ Records })), ["foreign"]);
}, { fifo: true });

Scene.test("before the deadline, the run under way is handed back and sent again, and the rest is left", async (s) => {
  const slow = task({ id: "slow", run: (_, { attempt, signal }) => attempt === 1 ? whenAborted(signal) : "again" });
  const runtime = s.runtime();
  await runtime.triggerMany(slow, numbered(2));
  const event = await s.take();
  const handler = createSqsLambdaHandler({ runtime, concurrency: 1 });
  assert.deepEqual(idsOf(await handler(event, remaining(1500))), [event.Records[1]!.messageId]);
  assert.deepEqual(idsOf(await handler(await s.take(), remaining(60_000))), []);
  await succeeded(runtime, 1);
  assertRun(await runtime.runs.get(JSON.parse(event.Records[0]!.body).runId), "succeeded", {
    attempts: 2,
    releases: 1,
  });
});

Scene.test("an invocation with no time left starts nothing", async (s) => {
  const runtime = s.runtime();
  const { run } = await runtime.trigger(echo);
  assert.equal(idsOf(await createSqsLambdaHandler({ runtime })(await s.take(), remaining(100))).length, 1);
  assertRun(await runtime.runs.get(run.id), "queued", {});
});

Scene.test("an event that is not from SQS is refused", async (s) => {
  await assert.rejects(createSqsLambdaHandler({ runtime: s.runtime() })({ source: "aws.events" }), /has no Records/);
});
