import { setMaxListeners } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import type { Run, RunlaneError } from "@runlane/core";
import { keepPollsAbortable } from "./abortable_polls.ts";
import { isFifo, labelOf } from "./binding.ts";
import { Capacity } from "./capacity.ts";
import { type ConsumerSettings, readConsumerOptions, type SqsDeliveryConsumerOptions } from "./consumer_options.ts";
import { Deletions } from "./deletions.ts";
import { sqsLimits } from "./limits.ts";
import { LongWaits } from "./long_waits.ts";
import { answer, inOrder, runIdsOf } from "./receipt.ts";
import { describe, type Held, type RemoteQueue, remoteQueues } from "./remote_queue.ts";
import { SqsTransport } from "./transport.ts";

/** A running consumer. */
export interface SqsDeliveryConsumer extends AsyncDisposable {
  /** Resolves when the consumer has ended. It rejects only if it cannot start, as when an SQS queue is missing. */
  readonly closed: Promise<void>;
  /** Stops receiving, waits `shutdownTimeout` for the handlers, then aborts them and hands their runs back. */
  stop(): Promise<void>;
}

/** How long a receive is held back for more slots to come free, so that under load it asks for a full batch. */
const gatherMs = 50;
/** Receives in flight from one queue, while it has messages to spare. */
const maxReceives = 4;
/** How long a stop waits for its last writes. If the store is down, the leases run out by themselves. */
const lastWritesMs = 2000;

const stalls = {
  start: "The SQS consumer receives nothing, because its runtime has not started. A plugin may be stuck.",
  slots: "The SQS consumer receives nothing, because no slot has come free. A handler, a hook or onRun may be stuck: " +
    "give the task a timeout, or raise concurrency.",
};

/**
 * Starts a consumer, which long-polls SQS and executes the runs that its messages name.
 *
 * @example
 * ```ts
 * import process from "node:process";
 * import type { Runlane } from "@runlane/core";
 * declare const runtime: Runlane;
 *
 * const consumer = createSqsDeliveryConsumer({ runtime, concurrency: 50, maintenance: true });
 * process.once("SIGTERM", () => consumer.stop());
 * await consumer.closed;
 * ```
 */
export function createSqsDeliveryConsumer(options: SqsDeliveryConsumerOptions): SqsDeliveryConsumer {
  const consumer = new Consumer(readConsumerOptions(options));
  const closed = consumer.run();
  closed.catch((error) => options.runtime.logger.error({ error }, "The SQS consumer cannot start."));
  const stop = (): Promise<void> => {
    consumer.stop();
    return closed.catch(() => {});
  };
  return { closed, stop, [Symbol.asyncDispose]: stop };
}

/**
 * A message is deleted once its attempt is over, and its visibility is never extended: the lease is what guards a run.
 * If the message comes again meanwhile, it finds the run leased and is dropped, unless it holds the line of an ordered
 * queue.
 */
class Consumer {
  readonly #stopping = new AbortController();
  readonly #handingBack = new AbortController();
  readonly #capacity: Capacity;
  readonly #deletions: Map<RemoteQueue, Deletions>;
  readonly #batches = new Set<Promise<void>>();
  /** The messages that have a slot. */
  readonly #executing = new Set<Held>();

  constructor(readonly settings: ConsumerSettings) {
    const remotes = [...remoteQueues(settings).values()];
    this.#capacity = new Capacity(settings.concurrency);
    this.#deletions = new Map(remotes.map((remote) => [remote, new Deletions(remote, settings.runtime.logger)]));
    // Every receive and every pause listens to it.
    setMaxListeners(Infinity, this.#stopping.signal);
  }

  readonly stop = (): void => this.#stopping.abort();

  get #isStopping(): boolean {
    return this.#stopping.signal.aborted;
  }

  async run(): Promise<void> {
    const { runtime, signal, shutdownMs } = this.settings;
    if (signal?.aborted) return;
    const onClose = SqsTransport.of(runtime.lane.transport)?.onClose;
    signal?.addEventListener("abort", this.stop);
    const stopped = new Promise((resolve) => this.#stopping.signal.addEventListener("abort", resolve));
    const restore = keepPollsAbortable();
    const waits = new LongWaits(runtime);
    let ticking: Promise<void> | undefined;
    try {
      await Promise.race([this.#connect(waits), stopped]);
      if (this.#isStopping) return;
      onClose?.add(this.stop);
      const remotes = [...this.#deletions.keys()];
      await Promise.race([Promise.all(remotes.map((remote) => remote.check(runtime.logger))), stopped]);
      for (const remote of remotes) this.#poll(remote, waits);
      ticking = this.#maintain();
      await stopped;
    } finally {
      signal?.removeEventListener("abort", this.stop);
      onClose?.delete(this.stop);
      restore();
      waits.stop();
    }
    await within(shutdownMs, Promise.all(this.#batches));
    this.#handingBack.abort();
    await within(lastWritesMs, Promise.all([...this.#batches, ticking]));
    await Promise.all([...this.#deletions.values()].map((deletions) => deletions.flush()));
  }

  /** Waits out a store that is down. Any other reason not to start will not go away. */
  async #connect(waits: LongWaits): Promise<void> {
    const { runtime } = this.settings;
    for (let failures = 1; !this.#isStopping; failures++) {
      try {
        return await waits.watch(runtime.start(), stalls.start);
      } catch (error) {
        if (!(error as RunlaneError)?.retryable) throw error;
        runtime.logger.warn({ error, failures }, "Could not reach the store. The consumer will try again.");
        await this.#pause(outageDelay(failures));
      }
    }
  }

  /** A poll reserves no slots, or idle queues would starve a busy one. What two bring at once may wait for a slot. */
  async #poll(remote: RemoteQueue, waits: LongWaits): Promise<void> {
    const { batchSize } = sqsLimits;
    const capacity = this.#capacity;
    const holders = (): object => ({ sqsQueue: remote.label, runIds: runIdsOf(this.#executing) });
    for (let failures = 0, received = 0;;) {
      await waits.watch(capacity.whenFree(1), stalls.slots, holders);
      await capacity.whenFree(Math.min(batchSize, capacity.size), gatherMs);
      if (this.#isStopping) return;
      if (capacity.free === 0) continue;
      const count = Math.min(capacity.free, batchSize);
      const length = received < batchSize ? 1 : Math.min(Math.floor(capacity.free / count), maxReceives);
      try {
        const counts = await Promise.all(Array.from({ length }, () => this.#receive(remote, count)));
        received = counts.reduce((sum, count) => sum + count);
        failures = 0;
      } catch (error) {
        if (this.#isStopping) return;
        const fields = { sqsQueue: remote.label, error: describe(error), failures: ++failures };
        this.settings.runtime.logger.warn(fields, "Could not receive from SQS. The consumer will try again.");
        received = 0;
        await this.#pause(outageDelay(failures));
      }
    }
  }

  async #receive(remote: RemoteQueue, count: number): Promise<number> {
    const messages = await remote.receive(count, this.settings.waitSeconds, this.#stopping.signal);
    const handle = (message: Held): Promise<boolean> =>
      this.#capacity.use(() => {
        this.#executing.add(message);
        return this.#handle(remote, message).finally(() => this.#executing.delete(message));
      });
    const batch = inOrder(messages, isFifo(remote.binding), handle).finally(() => this.#batches.delete(batch));
    this.#batches.add(batch);
    return messages.length;
  }

  async #handle(remote: RemoteQueue, message: Held): Promise<boolean> {
    if (this.#isStopping) return false;
    const { runtime, terms, queues } = this.settings;
    const signal = this.#handingBack.signal;
    const { done, run, others = [], reason, error } = await answer(runtime, message, { ...terms, signal });
    // Deleting it would let SQS hand out the next of its group while this run is still executing.
    if (reason === "already_leased" && queues.some((bound) => bound.ordered && labelOf(bound) === remote.label)) {
      runtime.logger.warn(
        { sqsQueue: remote.label, runIds: runIdsOf([message]) },
        "An ordered queue waits for a run that has outlasted its visibility timeout. Raise that timeout.",
      );
      return false;
    }
    if (done) this.#deletions.get(remote)!.add(message);
    if (run) await Promise.all([run, ...others].map((each) => this.#report(each)));
    // The slot stays taken, or a store that is down would have the whole queue received in vain.
    if ((error as RunlaneError | undefined)?.retryable) await this.#pause(outageDelay(Infinity));
    return done;
  }

  async #report(run: Run): Promise<void> {
    try {
      await this.settings.onRun?.(run);
    } catch (error) {
      this.settings.runtime.logger.error({ runId: run.id, error }, "onRun threw.");
    }
  }

  async #maintain(): Promise<void> {
    const { runtime, maintenanceMs } = this.settings;
    while (maintenanceMs !== undefined && !this.#isStopping) {
      try {
        await runtime.tick();
      } catch (error) {
        if (!this.#isStopping) runtime.logger.warn({ error }, "Could not tick. The consumer will try again.");
      }
      await this.#pause(maintenanceMs);
    }
  }

  #pause(ms: number): Promise<void> {
    return sleep(ms, undefined, { signal: this.#stopping.signal }).catch(() => {});
  }
}

function outageDelay(failures: number): number {
  return Math.min(50 * 2 ** failures, 5000) * (1 - Math.random() / 2);
}

async function within(ms: number, work: Promise<unknown>): Promise<void> {
  const patience = new AbortController();
  await Promise.race([work, sleep(ms, undefined, patience).catch(() => {})]);
  patience.abort();
}
