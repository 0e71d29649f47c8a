import { fail } from "../contracts/errors.ts";
import { type Host, patiently } from "./host.ts";
import type { Operation } from "./operation.ts";

/** What one attempt has in flight. It neither parks nor ends by itself while there is any. */
export class Runner {
  readonly #starts = new Map<Operation, () => Promise<void>>();
  readonly #running = new Set<Operation>();
  readonly #timers = new Set<() => void>();
  #effects = 0;
  #isClosed = false;

  /** @param onChange Called when there is something to start, and when something has stopped. */
  constructor(readonly host: Host, readonly onChange: () => void) {}

  get isIdle(): boolean {
    return this.#running.size + this.#effects === 0;
  }

  /** Has `work` run for an operation, at the next `start`. It must not reject. */
  add(operation: Operation, work: () => Promise<void>): void {
    this.#starts.set(operation, work);
    this.onChange();
  }

  /** Whether an operation's function is running, or about to. */
  has(operation: Operation): boolean {
    return this.#starts.has(operation) || this.#running.has(operation);
  }

  /** Does not start an operation's function, nor wait for one that can be told to stop. */
  delete(operation: Operation): void {
    this.#starts.delete(operation);
    if (operation.abort) this.#running.delete(operation);
  }

  start(isChosen: (operation: Operation) => boolean = () => true): void {
    for (const [operation, work] of this.#starts) {
      if (!isChosen(operation)) continue;
      this.#starts.delete(operation);
      this.#running.add(operation);
      work().then(() => {
        this.#running.delete(operation);
        this.onChange();
      });
    }
  }

  /**
   * Writes to another run on a step's behalf. A step that timed out or lost a race is not waited for, but this is, and
   * it is refused once the attempt is over. Otherwise a child could appear after its parent's cancellation had passed.
   */
  async effect<T>(write: () => Promise<T>): Promise<T> {
    if (this.#isClosed) fail("operation_cancelled", "Cannot change another run: the attempt of this step has ended.");
    this.#effects++;
    try {
      return await patiently(this.host, write);
    } finally {
      this.#effects--;
      this.onChange();
    }
  }

  /** A timer on the runtime's clock that does not outlive the attempt. Gives the function that cancels it. */
  after(ms: number, callback: () => void): () => void {
    const cancelTimer = this.host.engine.clock.after(ms, callback);
    const cancel = (): void => {
      if (this.#timers.delete(cancel)) cancelTimer();
    };
    this.#timers.add(cancel);
    return cancel;
  }

  /** The attempt's end is decided. */
  close(): void {
    this.#isClosed = true;
    for (const cancel of this.#timers) cancel();
  }
}
