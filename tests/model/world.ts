import assert from "node:assert/strict";
import { batchTask, type Context, NonRetryableError, RetryAfterError, type Run, task } from "@runlane/core";
import type { StorageCapabilities } from "@runlane/core/adapter";
import type { LaneFixture, TestRuntime } from "../../core/testing/lane/fixture.ts";
import { Dice } from "./dice.ts";
import { type Ending, Model, type ModelRun, queueNames, rules } from "./model.ts";

/** A handler that waits to be told how to end. */
export interface Handler {
  readonly context: Pick<Context, "runId" | "attempt" | "signal" | "progress" | "release">;
  end(ending: Ending): void;
}

/** An attempt that is held at its handler. It may have lost its lease since. */
export interface HeldAttempt extends Handler {
  readonly run: ModelRun;
  readonly runtime: TestRuntime;
  /** Resolves when its worker has nothing more to write. */
  readonly settled: Promise<unknown>;
}

/**
 * Three runtimes on one lane, beside the model of what they must do. The seed also decides whether the task has a hook,
 * whether it takes batches, and whether values are encrypted.
 */
export class World {
  readonly dice: Dice;
  readonly model: Model;
  readonly runtimes: readonly TestRuntime[];
  /** One more runtime, which has `retention`. */
  readonly janitor: TestRuntime | undefined;
  /** The queues that the store can serve. */
  readonly queueNames: readonly (typeof queueNames)[number][];
  readonly held = new Set<HeldAttempt>();
  /** Is given the next handler that is called. Without it, handlers return at once. */
  onHandler: ((handler: Handler) => void) | undefined;

  constructor(readonly fixture: LaneFixture, seed: number) {
    this.dice = new Dice(seed);
    this.model = new Model(fixture.clock, seed % 2 === 0 && this.has("createsOnCommit"));
    this.queueNames = this.has("sharesQueues") ? queueNames : queueNames.slice(0, -2);
    const queues = [
      { name: "plain", default: true },
      { name: "limited", concurrencyLimit: rules.concurrencyLimit },
      { name: "rated", rateLimit: { limit: rules.startsPerWait, per: rules.waitMs } },
      { name: "total", concurrencyLimit: rules.concurrencyLimit, totalConcurrencyLimit: rules.totalLimit },
      { name: "fair", fair: true, totalConcurrencyLimit: rules.totalLimit },
    ].slice(0, this.queueNames.length);
    const retry = { maxAttempts: rules.maxAttempts, backoff: rules.waitMs };
    const run = (_: unknown, context: Context): Promise<unknown> => this.#handle(context);
    const hook = task({ id: "hook", retry, priority: rules.hookPriority, run });
    const options = { id: "work", retry, onFailure: this.model.hasHook ? hook : undefined };
    const work = seed % 3 !== 1 ? task({ ...options, run }) : batchTask({
      ...options,
      size: 3,
      run: (items, { forRun }) => items.map(({ runId }) => this.#handle({ ...forRun(runId), runId })),
    });
    const settings = {
      tasks: [work, hook],
      queues,
      encryption: seed % 4 < 2 ? undefined : { keys: [new Uint8Array(32)] },
    };
    this.runtimes = [1, 2, 3].map(() => fixture.runtime(settings));
    const retention = { succeeded: rules.waitMs, failed: rules.waitMs, cancelled: rules.waitMs };
    this.janitor = this.has("prunesByRetention") ? fixture.runtime({ ...settings, retention }) : undefined;
  }

  async storedRuns(): Promise<Run[]> {
    return (await this.runtimes[0]!.runs.list({ sortDirection: "asc", limit: 1000 })).data;
  }

  /** Gives the model the ids of the runs that failures and the schedule have made. */
  async learnIds(): Promise<void> {
    const { runs } = this.model;
    if (runs.every(({ id }) => id)) return;
    const unknown = (await this.storedRuns()).filter((run) => !runs.some(({ id }) => id === run.id));
    for (const run of runs.filter(({ id }) => !id)) {
      const found = unknown.find(({ source }) => source?.sourceRunId === run.sourceId);
      run.id = found?.id ?? assert.fail(`A run of ${run.sourceId ?? "the schedule"} is missing.`);
    }
  }

  /** Whether the store has a capability. */
  has(capability: keyof StorageCapabilities): boolean {
    return this.fixture.lane.storage.capabilities[capability] ?? false;
  }

  /** Any of the runtimes. */
  anyRuntime(): TestRuntime {
    return this.dice.pick(this.runtimes);
  }

  async #handle(context: Handler["context"]): Promise<unknown> {
    const ending = await new Promise<Ending>((end) =>
      this.onHandler ? this.onHandler({ context, end }) : end("return")
    );
    if (ending === "throw") throw new Error("Try again.");
    if (ending === "retry after") throw new RetryAfterError("Not now.", { after: 1 });
    if (ending === "give up") throw new NonRetryableError("Never again.");
    return ending === "release" ? context.release(rules.waitMs) : context.attempt;
  }
}
