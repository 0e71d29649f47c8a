import type { Registry } from "../authoring/registry.ts";
import { contractDefaults } from "../contracts/defaults.ts";
import type { Logger } from "../contracts/logger.ts";
import type { OutboxMessage } from "../contracts/outbox.ts";
import type { RunRecord } from "../contracts/records.ts";
import type { NewRun } from "../contracts/storage_writes.ts";
import type { DeliveryMessage, PublishResult } from "../contracts/transport.ts";
import { retryDelay } from "../lifecycle/backoff.ts";
import type { Circumstances } from "../lifecycle/facts.ts";
import { durationToMs } from "../values/duration.ts";
import { messageOf } from "../values/failure.ts";
import type { Hints } from "./hints.ts";
import type { Store } from "./store.ts";

const defaultDispatchTimeoutMs = durationToMs(contractDefaults.queue.dispatchTimeout)!;
const publishBackoff = { type: "exponential", delayMs: 1000, maxDelayMs: 300_000, jitter: true } as const;

/** A wakeup that needs no outbox row, because `tick()` finds the run by itself once it is due. */
export interface Reminder extends Pick<OutboxMessage, "runId" | "queue" | "traceCarrier"> {
  /** When the run is due, unless it is already. */
  readonly at?: number;
}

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

  /** Sends the wakeups of new runs. */
  announce(created: readonly NewRun[]): Promise<unknown> {
    const scheduled = created.filter(({ outbox }) => !outbox).map(({ run: { id, queue, traceCarrier, state } }) => (
      { runId: id, queue, traceCarrier, at: state.runAt }
    ));
    return Promise.all([this.publish(created.flatMap(({ outbox }) => outbox ?? [])), this.remind(scheduled)]);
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

  /** Sends reminders, so that their runs need not wait for a `tick()`. It never throws. */
  async remind(reminders: readonly Reminder[]): Promise<void> {
    const { transport } = this.store.lane;
    const now = this.store.clock.now();
    const due = reminders.filter(({ at = now }) => at <= now).map((reminder) => this.#present(reminder, now));
    const later = reminders.filter(({ at = now }) => at > now)
      .map((reminder) => ({ ...this.#present(reminder, now), delayMs: reminder.at! - now }));
    const warn = (error: unknown): void =>
      this.logger.warn({ error }, "Could not publish wakeups. A tick will ask for their runs.");
    try {
      const refusal = due.length > 0 && (await transport.publish!(due)).find(({ ok }) => !ok);
      if (refusal && !refusal.ok) warn(refusal.error);
      if (later.length > 0) await transport.publishLater?.(later);
    } catch (error) {
      warn(error);
    }
  }

  #present({ queue, runId, traceCarrier }: Reminder, requestedAt: number): DeliveryMessage {
    const environment = { name: this.store.environment };
    return { environment, queue, runId, requestedAt: new Date(requestedAt), ...(traceCarrier && { traceCarrier }) };
  }

  async #send(messages: readonly OutboxMessage[]): Promise<PublishResult[]> {
    this.hints.send("due", [...new Set(messages.map(({ queue }) => queue))]);
    const { transport } = this.store.lane;
    if (!transport.publish) return messages.map(() => ({ ok: true }));
    try {
      return await transport.publish(messages.map((message) => this.#present(message, message.requestedAt))) ?? [];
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
