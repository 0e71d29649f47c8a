import type { PluginHooks } from "../authoring/plugin.ts";
import type { Registry } from "../authoring/registry.ts";
import type { Limits } from "../contracts/defaults.ts";
import type { Logger } from "../contracts/logger.ts";
import type { Environment } from "../contracts/run.ts";
import type { FinishedStatus } from "../contracts/status.ts";
import type { Activities } from "./activities.ts";
import type { Dispatch } from "./dispatch.ts";
import type { Hints } from "./hints.ts";
import type { Meter } from "./meter.ts";
import type { Overrides } from "./overrides.ts";
import type { RunCreator } from "./run_creator.ts";
import type { RunWriter } from "./run_writer.ts";
import type { RuntimeClock } from "./runtime_clock.ts";
import type { ScheduleStore } from "./schedule_store.ts";
import type { Store } from "./store.ts";
import type { Throttle } from "./throttle.ts";
import type { Turns } from "./turns.ts";
import type { Watchdog } from "./watchdog.ts";

/** What the parts of one runtime share. */
export interface Engine {
  readonly environment: Environment;
  readonly workerId: string;
  readonly limits: Limits;
  readonly logger: Logger;
  /** Reads a secret. */
  readonly secret: (name: string) => unknown;
  readonly plugins: readonly PluginHooks[];
  readonly registry: Registry;
  readonly clock: RuntimeClock;
  readonly store: Store;
  readonly overrides: Overrides;
  readonly schedules: ScheduleStore;
  /** How long runs of each status are kept, in milliseconds. */
  readonly retention: ReadonlyMap<FinishedStatus, number>;
  readonly hints: Hints;
  readonly dispatch: Dispatch;
  readonly creator: RunCreator;
  readonly writer: RunWriter;
  readonly activities: Activities;
  readonly watchdog: Watchdog;
  /** For duties and log lines that are wanted only once in a while. */
  readonly throttle: Throttle;
  /** Sends, by the run that they go to. */
  readonly sends: Turns;
  /** Only on a copy of the engine that serves one request. */
  readonly meter?: Meter;
}

/** An operation as a method of the runtime. Closing the runtime waits for its calls. */
export function asMethod<Args extends unknown[], Result>(
  engine: Engine,
  operation: (engine: Engine, ...args: Args) => Promise<Result>,
): (...args: Args) => Promise<Result> {
  return (...args) => engine.activities.track(operation(engine, ...args));
}
