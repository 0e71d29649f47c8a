import { type Context, NonRetryableError, task } from "@runlane/core";
import type { StorageCapabilities } from "@runlane/core/adapter";
import type { LaneFixture, TestRuntime } from "../../core/testing/lane/fixture.ts";
import { Dice } from "./dice.ts";
import { type Ending, Model, type ModelRun, queueNames, rules } from "./model.ts";

/** A handler that waits to be told how to end. */
export interface Handler {
  readonly context: Context;
  end(ending: Ending): void;
}

/** An attempt that is held at its handler. It may have lost its lease since. */
export interface HeldAttempt extends Handler {
  readonly run: ModelRun;
  readonly runtime: TestRuntime;
  /** Resolves when its worker has nothing more to write. */
  readonly settled: Promise<unknown>;
}

/** Three runtimes on one lane, beside the model of what they must do. */
export class World {
  readonly dice: Dice;
  readonly model: Model;
  readonly runtimes: readonly TestRuntime[];
  /** The queues that the store can serve. */
  readonly queueNames: readonly (typeof queueNames)[number][];
  readonly held = new Set<HeldAttempt>();
  /** Is given the next handler that is called. Without it, handlers return at once. */
  onHandler: ((handler: Handler) => void) | undefined;

  constructor(readonly fixture: LaneFixture, seed: number) {
    this.dice = new Dice(seed);
    this.model = new Model(fixture.clock);
    this.queueNames = this.has("sharesQueues") ? queueNames : queueNames.slice(0, -2);
    const queues = [
      { name: "plain", default: true },
      { name: "limited", concurrencyLimit: rules.concurrencyLimit },
      { name: "rated", rateLimit: { limit: rules.startsPerWait, per: rules.waitMs } },
      { name: "total", concurrencyLimit: rules.concurrencyLimit, totalConcurrencyLimit: rules.totalLimit },
      { name: "fair", fair: true, totalConcurrencyLimit: rules.totalLimit },
    ].slice(0, this.queueNames.length);
    const retry = { maxAttempts: rules.maxAttempts, backoff: rules.waitMs };
    const tasks = [task({ id: "work", retry, run: (_, context) => this.#handle(context) })];
    this.runtimes = [1, 2, 3].map(() => fixture.runtime({ tasks, queues }));
  }

  /** Whether the store has a capability. */
  has(capability: keyof StorageCapabilities): boolean {
    return this.fixture.lane.storage.capabilities[capability] ?? false;
  }

  /** Any of the runtimes. */
  anyRuntime(): TestRuntime {
    return this.dice.pick(this.runtimes);
  }

  async #handle(context: Context): Promise<unknown> {
    const ending = await new Promise<Ending>((end) =>
      this.onHandler ? this.onHandler({ context, end }) : end("return")
    );
    if (ending === "throw") throw new Error("Try again.");
    if (ending === "give up") throw new NonRetryableError("Never again.");
    return ending === "release" ? context.release(rules.waitMs) : context.attempt;
  }
}
