import type { DeliveryIgnoredReason, ExecutionOptions, Run, Runlane } from "@runlane/core";
import type { Input } from "@runlane/core/internal";
import { fromBody } from "./message.ts";

/** A message, as a consumer or a Lambda function gets it. */
export interface Received {
  readonly id: string;
  readonly body: string | undefined;
  readonly group: string | undefined;
}

/** What came of a message. One that is not `done` stays in SQS, to come again or to end in the dead-letter queue. */
export interface Receipt {
  readonly done: boolean;
  /** The run after the attempt, if there was one. */
  readonly run?: Run;
  /** The other runs of its batch. */
  readonly others?: readonly Run[];
  /** Why there was none. */
  readonly reason?: DeliveryIgnoredReason;
  /** What kept the store from answering. */
  readonly error?: unknown;
}

/** Another consumer may be able to execute these, as during a deploy. For the other reasons, the store has the rest. */
const forAnother: readonly DeliveryIgnoredReason[] = ["wrong_environment", "unknown_task", "unknown_queue"];

/** Executes the run that a message names. It never throws. */
export async function answer(runtime: Runlane, { id, body }: Received, options: ExecutionOptions): Promise<Receipt> {
  const message = fromBody(body);
  if (!message) {
    runtime.logger.error({ messageId: id }, "An SQS message is not a wakeup. It is left for the dead-letter queue.");
    return { done: false };
  }
  const fields = { messageId: id, runId: message.runId };
  try {
    const { run, others, reason } = await runtime.executeDelivery(message, options);
    if (!reason || !forAnother.includes(reason)) return { done: reason !== "aborted", run, others, reason };
    runtime.logger.warn({ ...fields, reason }, "A wakeup is not for this runtime. It is left for another consumer.");
    return { done: false };
  } catch (error) {
    runtime.logger.error({ ...fields, error }, "Could not execute a wakeup. It is left in SQS.");
    return { done: false, error };
  }
}

/** The runs that the first few of these messages name, for a log line. */
export function runIdsOf(messages: Iterable<Received>): string[] {
  return [...messages].slice(0, 20).flatMap(({ body }) => fromBody(body)?.runId ?? []);
}

/** Handles messages side by side, but those of one FIFO group in order, and none after one that was not done. */
export async function inOrder<Message extends Received>(
  messages: readonly Message[],
  fifo: boolean,
  handle: (message: Message) => Promise<boolean>,
): Promise<void> {
  const last = new Map<unknown, Promise<boolean>>();
  for (const message of messages) {
    const group = fifo ? message.group : message;
    last.set(group, last.get(group)?.then((done) => done && handle(message)) ?? handle(message));
  }
  await Promise.all(last.values());
}

/** The names of the options that {@link readExecution} checks. */
export const executionOptionNames: readonly string[] = ["runtime", "concurrency", "workerId", "leaseDuration"];

/** Checks the options that the consumer and the Lambda handler share, so that no message pays for a wrong one. */
export function readExecution(
  input: Input,
  options: { readonly runtime: Runlane; readonly concurrency?: number } & ExecutionOptions,
): { runtime: Runlane; concurrency: number; terms: ExecutionOptions } {
  const { runtime, concurrency = 10, workerId, leaseDuration } = options;
  if (typeof runtime?.executeDelivery !== "function") input.refuse("runtime must be what createRunlane() gives.");
  if (workerId !== undefined) input.id("workerId", workerId);
  if (leaseDuration !== undefined) input.duration("leaseDuration", leaseDuration, 2);
  return { runtime, concurrency: input.integer("concurrency", concurrency), terms: { workerId, leaseDuration } };
}
