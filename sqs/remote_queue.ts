import {
  type BatchResultErrorEntry,
  DeleteMessageBatchCommand,
  GetQueueAttributesCommand,
  GetQueueUrlCommand,
  ReceiveMessageCommand,
  SendMessageBatchCommand,
} from "@aws-sdk/client-sqs";
import { type Logger, RunlaneError } from "@runlane/core";
import type { PublishResult } from "@runlane/core/adapter";
import { labelOf, type SqsQueue } from "./binding.ts";
import type { Entry } from "./message.ts";
import type { SqsSettings } from "./options.ts";
import type { Received } from "./receipt.ts";

/** A received message that can be deleted. */
export interface Held extends Received {
  readonly handle: string;
}

interface BatchAnswer {
  readonly Successful?: readonly { readonly Id?: string }[];
  readonly Failed?: readonly BatchResultErrorEntry[];
}

/** The calls on one SQS queue. Each has a deadline, because the SDK by itself may wait for ever. */
export class RemoteQueue {
  readonly label: string;
  #url: string | undefined;

  constructor(readonly settings: SqsSettings, readonly binding: SqsQueue) {
    this.label = labelOf(binding);
    this.#url = binding.queueUrl;
  }

  /** Refuses a queue that SQS says does not exist. Other trouble may pass, and must not keep runs from being stored. */
  async check(logger: Logger): Promise<void> {
    const { queue, queueUrl: QueueUrl } = this.binding;
    try {
      await this.#call(async (_, options) => {
        if (!QueueUrl) return;
        const command = new GetQueueAttributesCommand({ QueueUrl, AttributeNames: ["QueueArn"] });
        await this.settings.client.send(command, options);
      });
    } catch (error) {
      if (!/QueueDoesNotExist|NonExistentQueue/.test(describe(error))) {
        return logger.warn(
          { sqsQueue: this.label, error: describe(error) },
          "Could not check that an SQS queue exists.",
        );
      }
      throw new RunlaneError({
        code: "configuration_invalid",
        message: `Cannot use queue ${JSON.stringify(queue)}: its SQS queue ${this.label} does not exist. ` +
          "Create it, or check the client's region and account.",
        meta: { queue },
        cause: error,
      });
    }
  }

  /** Sends one batch, and answers for each entry. */
  async send(entries: readonly Entry[]): Promise<PublishResult[]> {
    const Entries = entries.map((entry, index) => ({ ...entry, Id: String(index) }));
    const answer = await this.#call((QueueUrl, options) =>
      this.settings.client.send(new SendMessageBatchCommand({ QueueUrl, Entries }), options)
    );
    return Entries.map(({ Id }) => resultOf(answer, Id));
  }

  /** Waits for messages, and gives up to `count`. */
  async receive(count: number, waitSeconds: number, signal: AbortSignal): Promise<Held[]> {
    const request = { MaxNumberOfMessages: count, WaitTimeSeconds: waitSeconds };
    const { Messages = [] } = await this.#call(
      (QueueUrl, options) =>
        this.settings.client.send(
          new ReceiveMessageCommand({ QueueUrl, ...request, MessageSystemAttributeNames: ["MessageGroupId"] }),
          options,
        ),
      waitSeconds * 1000,
      signal,
    );
    return Messages.map(({ MessageId, Body, Attributes, ReceiptHandle }) => (
      { id: MessageId!, body: Body, group: Attributes?.MessageGroupId, handle: ReceiptHandle! }
    ));
  }

  /** Deletes one batch, and answers for each message. */
  async delete(messages: readonly Held[]): Promise<PublishResult[]> {
    const Entries = messages.map(({ handle }, index) => ({ Id: String(index), ReceiptHandle: handle }));
    const answer = await this.#call((QueueUrl, options) =>
      this.settings.client.send(new DeleteMessageBatchCommand({ QueueUrl, Entries }), options)
    );
    return Entries.map(({ Id }) => resultOf(answer, Id));
  }

  async #call<T>(
    call: (url: string, options: { abortSignal: AbortSignal }) => Promise<T>,
    waitMs = 0,
    signal?: AbortSignal,
  ): Promise<T> {
    const { client, requestTimeoutMs } = this.settings;
    const controller = new AbortController();
    const options = { abortSignal: controller.signal };
    const abort = (): void => controller.abort(new Error(`SQS did not answer in ${waitMs + requestTimeoutMs}ms.`));
    const timer = setTimeout(abort, waitMs + requestTimeoutMs);
    signal?.addEventListener("abort", abort);
    try {
      // The signal alone would not do: the SDK heeds it neither while it fetches credentials nor between its retries.
      return await new Promise((resolve, reject) => {
        controller.signal.addEventListener("abort", () => reject(controller.signal.reason));
        const lookUp = async (): Promise<string> =>
          this.#url ??= (await client.send(new GetQueueUrlCommand({ QueueName: this.label }), options)).QueueUrl!;
        lookUp().then((url) => call(url, options)).then(resolve, reject);
      });
    } finally {
      clearTimeout(timer);
      signal?.removeEventListener("abort", abort);
    }
  }
}

/** The SDK's errors often say more by their name or code than by their message. */
export function describe(error: unknown): string {
  const { name = "Error", message, code } = Object(error);
  return [name === "Error" ? "" : name, message || code || String(error)].filter(Boolean).join(": ");
}

/** A batch is answered with 200 even if every entry failed. */
function resultOf({ Successful, Failed }: BatchAnswer, id: string): PublishResult {
  if (Successful?.some(({ Id }) => Id === id)) return { ok: true };
  const { Code = "SQS gave no answer for this message.", Message } = Failed?.find(({ Id }) => Id === id) ?? {};
  return { ok: false, error: Message ? `${Code}: ${Message}` : Code };
}

/** One remote queue for each SQS queue, under the name of every queue that is bound to it. */
export function remoteQueues(settings: SqsSettings): Map<string, RemoteQueue> {
  const byLabel = new Map<string, RemoteQueue>();
  return new Map(settings.queues.map((binding) => {
    const remote = byLabel.get(labelOf(binding)) ?? new RemoteQueue(settings, binding);
    byLabel.set(remote.label, remote);
    return [binding.queue, remote];
  }));
}
