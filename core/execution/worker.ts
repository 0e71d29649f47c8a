import type { Engine } from "../engine/engine.ts";
import { isOutage } from "../engine/store.ts";
import { Bell, outageDelay, within } from "../engine/timers.ts";
import { announceWorker, presenceIntervalMs } from "../maintenance/catalog.ts";
import { maintainOnce } from "../maintenance/tick.ts";
import { randomToken } from "../values/ids.ts";
import { ClaimLoop } from "./claim_loop.ts";
import { readWorkerOptions, type WorkerOptions, type WorkerSettings } from "./worker_options.ts";

/** A running worker. */
export interface Worker extends AsyncDisposable {
  /** Resolves when the worker has ended. It rejects only if the runtime cannot start, as with a wrong lane option. */
  readonly closed: Promise<void>;
  /** Stops claiming, waits `shutdownTimeout` for the handlers, then aborts them and hands their runs back. */
  stop(): Promise<void>;
}

/** How long a stop waits for a store call in flight. A store that is down must not hold it up. */
const lastCallMs = 1000;

/** Starts a worker. */
export function startWorker(engine: Engine, options: WorkerOptions = {}): Worker {
  const worker = new WorkerProcess(engine, readWorkerOptions(engine, options));
  const closed = worker.run();
  closed.catch((error) => engine.logger.error({ error }, "The worker cannot start."));
  const stop = (): Promise<void> => {
    worker.stop();
    return closed.catch(() => {});
  };
  const forget = engine.activities.add(stop);
  closed.then(forget, forget);
  return { closed, stop, [Symbol.asyncDispose]: stop };
}

/** A worker from start to end: its claim loop, and the duties that run beside it. */
class WorkerProcess {
  readonly #loop: ClaimLoop;
  readonly #bells = new Set<Bell>();
  readonly #stopped = new Bell();
  #stopping = false;

  constructor(readonly engine: Engine, readonly settings: WorkerSettings) {
    this.#loop = new ClaimLoop(engine, settings);
  }

  readonly stop = (): void => {
    this.#stopping = true;
    this.#loop.stop();
    this.#stopped.ring();
    for (const bell of this.#bells) bell.ring();
  };

  async run(): Promise<void> {
    const { signal, shutdownMs } = this.settings;
    if (signal?.aborted) return;
    signal?.addEventListener("abort", this.stop);
    const duties: Promise<void>[] = [];
    const working = this.#work(duties);
    try {
      await Promise.race([working, this.#stopped.wait()]);
    } finally {
      signal?.removeEventListener("abort", this.stop);
      this.stop();
    }
    const { slots } = this.#loop;
    // A claim in flight may still bring runs, which are handed back as they come.
    await slots.shutDown(shutdownMs, within(lastCallMs, Promise.allSettled([working, ...duties])));
  }

  async #work(duties: Promise<void>[]): Promise<void> {
    const { engine, settings } = this;
    await this.#connect();
    if (this.#stopping) return;
    duties.push(this.#showPresence());
    const { maintenanceMs } = settings;
    if (maintenanceMs !== undefined) {
      const maintain = (): Promise<unknown> => maintainOnce(engine, {}, this.#loop.holds);
      // A drain must see what the first tick makes due.
      await this.#try("tick", maintain);
      duties.push(this.#every(maintenanceMs, "tick", maintain, true));
    }
    await this.#loop.run();
  }

  async #showPresence(): Promise<void> {
    const key = randomToken();
    const announce = (alive: boolean) => (): Promise<void> => announceWorker(this.engine, key, this.settings, alive);
    await this.#every(presenceIntervalMs, "record the worker's presence", announce(true));
    await this.#try("record the worker's end", announce(false));
  }

  /** Waits out a store that is down. Any other reason not to start will not go away. */
  async #connect(): Promise<void> {
    const bell = this.#newBell();
    for (let failures = 1; !this.#stopping; failures++) {
      try {
        return await this.engine.store.ready();
      } catch (error) {
        if (!isOutage(error)) throw error;
        this.engine.logger.warn({ error, failures }, "Could not reach the store. The worker will try again.");
        await bell.wait(outageDelay(failures));
      }
    }
  }

  async #every(ms: number, what: string, duty: () => Promise<unknown>, waitFirst = false): Promise<void> {
    const bell = this.#newBell();
    const unwatch = this.engine.clock.onChange(bell.ring);
    if (waitFirst && !this.#stopping) await bell.wait(ms);
    while (!this.#stopping) {
      await this.#try(what, duty);
      await bell.wait(ms);
    }
    unwatch();
  }

  async #try(what: string, duty: () => Promise<unknown>): Promise<void> {
    try {
      await duty();
    } catch (error) {
      if (!this.#stopping) this.engine.logger.warn({ error }, `Could not ${what}. The worker will try again.`);
    }
  }

  #newBell(): Bell {
    const bell = new Bell();
    this.#bells.add(bell);
    return bell;
  }
}
