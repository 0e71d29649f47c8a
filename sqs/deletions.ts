import type { Logger } from "@runlane/core";
import { sqsLimits } from "./limits.ts";
import { describe, type Held, type RemoteQueue } from "./remote_queue.ts";

/** How long a message waits for others to be deleted with. Its run is committed, so only its FIFO group waits too. */
const gatherMs = 50;

/** Deletes a queue's answered messages, many to a call. */
export class Deletions {
  readonly #calls = new Set<Promise<void>>();
  #gathered: Held[] = [];
  #timer: ReturnType<typeof setTimeout> | undefined;

  constructor(readonly remote: RemoteQueue, readonly logger: Logger) {}

  add(message: Held): void {
    if (this.#gathered.push(message) === sqsLimits.batchSize) this.#send();
    else this.#timer ??= setTimeout(() => this.#send(), gatherMs);
  }

  /** Deletes what is left, and waits for every call. */
  async flush(): Promise<void> {
    if (this.#gathered.length > 0) this.#send();
    await Promise.all(this.#calls);
  }

  #send(): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
    const call = this.#delete(this.#gathered).finally(() => this.#calls.delete(call));
    this.#calls.add(call);
    this.#gathered = [];
  }

  async #delete(messages: readonly Held[]): Promise<void> {
    const errors = await this.remote.delete(messages).then(
      (results) => results.flatMap((result) => result.ok ? [] : [result.error]),
      (error) => messages.map(() => describe(error)),
    );
    if (errors.length === 0) return;
    const fields = { sqsQueue: this.remote.label, count: errors.length, error: errors[0] };
    this.logger.warn(fields, "Could not delete SQS messages. They will come again, and be ignored.");
  }
}
