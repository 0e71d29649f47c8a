import { DeleteMessageCommand, ReceiveMessageCommand, SendMessageCommand } from "@aws-sdk/client-sqs";
import { createRunlane, type Logger, type Runlane, type RunlaneOptions } from "@runlane/core";
import { type ControlledClock, createControlledClock } from "@runlane/core/testing";
import {
  createSqsDeliveryConsumer,
  postgresSqsLane,
  type SqsDeliveryConsumer,
  type SqsDeliveryConsumerOptions,
  type SqsLambdaEvent,
  type SqsOptions,
  sqsQueue,
} from "@runlane/lane-postgres-sqs";
import { Gate, until } from "../../core/testing/lane/gate.ts";
import { serverForFile } from "../servers/postgres.ts";
import { SqsServer } from "../servers/sqs.ts";

const database = serverForFile();

/** One test's world: an emulator with one queue, an environment in the file's database, and a controlled clock. */
export class Scene {
  readonly clock: ControlledClock = createControlledClock();
  readonly environment = { name: crypto.randomUUID() };
  /** Each line that a runtime logged: its message, then its fields. */
  readonly logs: string[] = [];
  readonly #stack = new AsyncDisposableStack();
  readonly #gates: Gate[] = [];

  private constructor(readonly connectionString: string, readonly sqs: SqsServer, readonly queueUrl: string) {}

  /** Registers a test, by default on a standard queue. */
  static test(name: string, body: (scene: Scene) => Promise<void>, { fifo = false, ignore = false } = {}): void {
    Deno.test(name, { ignore }, async () => {
      await using sqs = await SqsServer.start();
      const scene = new Scene((await database()).url, sqs, await sqs.createQueue(fifo ? ".fifo" : ""));
      await using _ = scene.#stack;
      await body(scene).finally(() => scene.#gates.forEach((gate) => gate.open()));
    });
  }

  /** Registers a test on a standard queue, and again on a FIFO queue. */
  static testBoth(name: string, body: (scene: Scene) => Promise<void>): void {
    Scene.test(`standard: ${name}`, body);
    Scene.test(`FIFO: ${name}`, body, { fifo: true });
  }

  /** A runtime with a lane of its own, as another process would have. */
  runtime(options: Partial<RunlaneOptions> = {}, sqs: Partial<SqsOptions> = {}): Runlane {
    const { clock, environment, connectionString, queueUrl } = this;
    const log: Logger["warn"] = (fields, message) => void this.logs.push(`${message} ${Deno.inspect(fields)}`);
    const lane = postgresSqsLane({
      postgres: { connectionString },
      sqs: { client: this.sqs.client, queues: [sqsQueue("default", { queueUrl })], ...sqs },
    });
    const logger = { debug() {}, info() {}, warn: log, error: log };
    return this.#stack.use(createRunlane({ lane, clock, environment, logger, ...options }));
  }

  consume(runtime: Runlane, options: Partial<SqsDeliveryConsumerOptions> = {}): SqsDeliveryConsumer {
    return this.#stack.use(createSqsDeliveryConsumer({ runtime, ...options }));
  }

  /** A gate that opens at the end of the test, if not before. */
  gate(): Gate {
    this.#gates.push(new Gate());
    return this.#gates.at(-1)!;
  }

  logged(pattern: RegExp): Promise<void> {
    return until(`a log line like ${pattern}`, () => this.logs.some((line) => pattern.test(line)));
  }

  /** Puts any text into the queue. */
  async send(MessageBody: string): Promise<void> {
    const id = this.queueUrl.endsWith(".fifo") ? crypto.randomUUID() : undefined;
    const message = { MessageBody, MessageGroupId: id, MessageDeduplicationId: id };
    await this.sqs.client.send(new SendMessageCommand({ QueueUrl: this.queueUrl, ...message }));
  }

  /** Takes up to ten messages out of the queue for good, and gives them as Lambda would. */
  async take(): Promise<SqsLambdaEvent> {
    const { sqs: { client }, queueUrl: QueueUrl } = this;
    const { Messages = [] } = await client.send(
      new ReceiveMessageCommand({ QueueUrl, MaxNumberOfMessages: 10, MessageSystemAttributeNames: ["All"] }),
    );
    for (const { ReceiptHandle } of Messages) await client.send(new DeleteMessageCommand({ QueueUrl, ReceiptHandle }));
    const eventSourceARN = `arn:aws:sqs:us-east-1:000000000000:${QueueUrl.split("/").at(-1)}`;
    return {
      Records: Messages.map(({ MessageId, Body, Attributes }) => (
        { messageId: MessageId!, body: Body!, attributes: Attributes, eventSourceARN }
      )),
    };
  }

  /** Waits until just that many messages are left that are not delayed. */
  drained(left = 0): Promise<void> {
    return until(`${left} messages to be left`, async () => {
      const { ready, inflight } = await this.sqs.bodiesIn(this.queueUrl);
      return ready.length === 0 && inflight.length === left;
    });
  }
}

/** Waits until the environment has exactly that many runs that succeeded. */
export function succeeded(runtime: Runlane, count: number): Promise<void> {
  return until(`${count} runs to succeed`, async () => {
    return (await runtime.stats()).reduce((sum, { counts }) => sum + counts.succeeded, 0) === count;
  });
}
