import type { Registry } from "../authoring/registry.ts";
import { contractDefaults } from "../contracts/defaults.ts";
import type { Logger } from "../contracts/logger.ts";
import type { OutboxMessage } from "../contracts/outbox.ts";
import type { RunRecord } from "../contracts/records.ts";
import type { PublishResult } from "../contracts/transport.ts";
import { retryDelay } from "../lifecycle/backoff.ts";
import type { Circumstances } from "../lifecycle/facts.ts";
import { durationToMs } from "../values/duration.ts";
import { messageOf } from "../values/failure.ts";
import type { Hints } from "./hints.ts";
import type { Store } from "./store.ts";

const defaultDispatchTimeoutMs = durationToMs(contractDefaults.queue.dispatchTimeout)!;
const publishBackoff = { type: "exponential", delayMs: 1000, maxDelayMs: 300_000, jitter: true } as const;

/** Turns a request for a run's delivery into a wakeup: a message in the outbox where one is needed, else a hint. */
export class Dispatch {
  /** Whether consumers depend on messages, because no worker polls. */
  readonly publishes: boolean;

  constructor(readonly store: Store, readonly registry: Registry, readonly hints: Hints, readonly logger: Logger) {
    this.publishes = store.lane.transport.publish !== undefined;
  }

  /** What the state machine needs to know to decide about a run of this queue, now. */
  circumstances(queue: string): Circumstances {
    const chosen = this.registry.queues.get(queue)?.dispatchTimeoutMs;
    const dispatchTimeoutMs = chosen ?? (this.publishes ? defaultDispatchTimeoutMs : undefined);
    return { now: this.store.clock.now(), dispatchTimeoutMs };
  }

  /** The wakeup to store with a write that leaves `run` as it is given, if that write asks for delivery. */
  message({ id, queue, traceCarrier, state }: RunRecord): OutboxMessage | undefined {
    if (state.status !== "queued") return undefined;
    const { sequence, updatedAt } = state;
    return {
      runId: id,
      sequence,
      queue,
      requestedAt: updatedAt,
      traceCarrier,
      status: "pending",
      failures: 0,
      availableAt: updatedAt,
    };
  }

  /** Sends stored wakeups, and records what became of each. It never throws: what is left, `tick()` sends. */
  async publish(messages: readonly OutboxMessage[]): Promise<OutboxMessage[]> {
    if (messages.length === 0) return [];
    const results = await this.#send(messages);
    const settled = messages.map((message, index) => this.#settle(message, results[index]));
    const refused = settled.filter(({ status }) => status !== "published");
    if (refused[0]) this.logger.warn({ count: refused.length, error: refused[0].error }, "Could not publish wakeups.");
    try {
      await this.store.call((storage, scope) => storage.settleOutbox(scope, settled));
    } catch (error) {
      this.logger.warn({ error }, "Could not record which wakeups were published. They may be sent again.");
    }
    return settled;
  }

  async #send(messages: readonly OutboxMessage[]): Promise<PublishResult[]> {
    this.hints.send("due", [...new Set(messages.map(({ queue }) => queue))]);
    const { transport } = this.store.lane;
    if (!transport.publish) return messages.map(() => ({ ok: true }));
    const environment = { name: this.store.environment };
    try {
      return await transport.publish(messages.map(({ queue, runId, requestedAt, traceCarrier }) => (
        { environment, queue, runId, requestedAt: new Date(requestedAt), ...(traceCarrier && { traceCarrier }) }
      ))) ?? [];
    } catch (error) {
      return messages.map(() => ({ ok: false, error: messageOf(error) }));
    }
  }

  #settle(message: OutboxMessage, result: PublishResult | undefined): OutboxMessage {
    if (result?.ok) return { ...message, status: "published" };
    const failures = message.failures + 1;
    return {
      ...message,
      status: failures >= contractDefaults.outbox.maxFailures ? "dead_lettered" : "failed",
      failures,
      availableAt: this.store.clock.now() + retryDelay(publishBackoff, failures, Math.random()),
      error: messageOf(result?.error ?? "The transport gave no answer for this message."),
    };
  }
}
