import type { Engine } from "../engine/engine.ts";
import { isOutage } from "../engine/store.ts";
import { Bell, outageDelay, within } from "../engine/timers.ts";
import { announceWorker, withdrawWorker } from "../maintenance/catalog.ts";
import { surveyAsWorker } from "../maintenance/log_stalls.ts";
import { pruneByRetention } from "../maintenance/retention.ts";
import { maintainOnce } from "../maintenance/tick.ts";
import { presenceIntervalMs } from "../operator/workers.ts";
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
/** How long a drain that is done waits to learn what it has left behind. */
const lastSurveyMs = 3000;
/** After a tick that fired this many, more may be due than its limit allowed, so the next follows at once. */
const crowdOfOccurrences = 100;

const slowStart = {
  reason: "hung_hook",
  describe: () => ({
    level: "problem",
    message: "The worker has not begun, because the start of a task or a plugin has not returned.",
  } as const),
} as const;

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
  /** Tells it from other workers of the same name. */
  readonly #key = randomToken();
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
    const { slots } = this.#loop;
    if (signal?.aborted) return slots.close();
    signal?.addEventListener("abort", this.stop);
    const duties: Promise<void>[] = [];
    const working = this.#work(duties);
    try {
      await Promise.race([working, this.#stopped.wait()]);
    } catch (error) {
      slots.close();
      throw error;
    } finally {
      signal?.removeEventListener("abort", this.stop);
      this.stop();
    }
    // A claim in flight may still bring runs, which are handed back as they come.
    await slots.shutDown(shutdownMs, within(lastCallMs, Promise.allSettled([working, ...duties])));
  }

  async #work(duties: Promise<void>[]): Promise<void> {
    const { engine, settings } = this;
    await this.#connect();
    if (this.#stopping) return;
    const announced = new Promise<void>((resolve) => duties.push(this.#showPresence(resolve)));
    const what = "look for runs that are stuck";
    const startedAt = engine.clock.now();
    const survey = (): Promise<void> =>
      announced.then(() => surveyAsWorker(engine, this.#key, engine.clock.now() - startedAt));
    // A drain looks at its end, when all that is left is what it could not claim.
    duties.push(this.#every(presenceIntervalMs, what, survey, { waitsFirst: settings.mode === "drain" }));
    const { maintenanceMs } = settings;
    const prunes = maintenanceMs !== undefined && engine.retention.size > 0;
    const prune = (): Promise<unknown> => pruneByRetention(engine, () => this.#stopping);
    // Pruning may take seconds, so it goes on beside the ticks. A drain does it at its end, to see it through.
    if (prunes) duties.push(this.#every(maintenanceMs, "prune runs", prune, { waitsFirst: settings.mode === "drain" }));
    if (maintenanceMs !== undefined) {
      const bell = this.#newBell();
      const maintain = async (): Promise<void> => {
        const { materialized } = await maintainOnce(engine, {}, this.#loop.holds);
        if (materialized >= crowdOfOccurrences) bell.ring();
      };
      // A drain must see what the first tick makes due.
      await this.#try("tick", maintain);
      duties.push(this.#every(maintenanceMs, "tick", maintain, { waitsFirst: true, bell }));
    }
    await this.#loop.run();
    if (prunes && settings.mode === "drain" && !this.#stopping) await this.#try("prune runs", prune);
    if (settings.mode === "drain" && !this.#stopping) await within(lastSurveyMs, this.#try(what, survey));
  }

  /** Announces the worker at intervals, and at once when a stall of its process begins or ends. */
  async #showPresence(onAnnounced: () => void): Promise<void> {
    const { engine, settings: { workerId, concurrency, queues } } = this;
    const fixed = { key: this.#key, workerId, concurrency, startedAt: engine.clock.now() };
    const announce = (): Promise<void> => {
      const run = this.#loop.slots.blocker;
      const blocker = run && { runId: run.id, taskId: run.taskId, since: run.state.updatedAt };
      return announceWorker(engine, { ...fixed, queues: queues?.map(({ name }) => name), blocker }).finally(
        onAnnounced,
      );
    };
    const bell = this.#newBell();
    const unwatch = engine.watchdog.onChange(bell.ring);
    await this.#every(presenceIntervalMs, "record the worker's presence", announce, { bell });
    unwatch();
    await this.#try("record the worker's end", () => withdrawWorker(engine, this.#key));
  }

  /** Waits out a store that is down. Any other reason not to start will not go away. */
  async #connect(): Promise<void> {
    const bell = this.#newBell();
    for (let failures = 1; !this.#stopping; failures++) {
      try {
        return await this.engine.watchdog.during(Promise.resolve(this.engine.store.ready()), slowStart);
      } catch (error) {
        if (!isOutage(error)) throw error;
        this.engine.logger.warn({ error, failures }, "Could not reach the store. The worker will try again.");
        await bell.wait(outageDelay(failures));
      }
    }
  }

  async #every(
    ms: number,
    what: string,
    duty: () => Promise<unknown>,
    { waitsFirst = false, bell = this.#newBell() }: { waitsFirst?: boolean; bell?: Bell },
  ): Promise<void> {
    const unwatch = this.engine.clock.onChange(bell.ring);
    if (waitsFirst && !this.#stopping) await bell.wait(ms);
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
