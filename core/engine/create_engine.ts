import process from "node:process";
import { type PluginHooks, readPlugin } from "../authoring/plugin.ts";
import type { Queue } from "../authoring/queue.ts";
import { Registry, type TaskCatalog } from "../authoring/registry.ts";
import { readRetention, type Retention } from "../authoring/retention.ts";
import type { Clock } from "../contracts/clock.ts";
import { contractDefaults, type Limits } from "../contracts/defaults.ts";
import type { Lane } from "../contracts/lane.ts";
import type { Logger } from "../contracts/logger.ts";
import type { Environment } from "../contracts/run.ts";
import { type EncryptionOptions, readKeyring } from "../encryption/keyring.ts";
import { randomToken } from "../values/ids.ts";
import { Input } from "../values/input.ts";
import { Activities } from "./activities.ts";
import { Dispatch } from "./dispatch.ts";
import type { Engine } from "./engine.ts";
import { Hints } from "./hints.ts";
import { resolveLogger } from "./logger.ts";
import { Overrides } from "./overrides.ts";
import { requireSupport } from "./queue_support.ts";
import { RunCreator } from "./run_creator.ts";
import { RunWriter } from "./run_writer.ts";
import { RuntimeClock } from "./runtime_clock.ts";
import { ScheduleStore } from "./schedule_store.ts";
import { type Attachments, Store } from "./store.ts";
import { Throttle } from "./throttle.ts";
import { Turns } from "./turns.ts";
import { Watchdog } from "./watchdog.ts";

/** When a trigger's wakeup is sent. */
export const TriggerDispatchMode = {
  /** As soon as the run is committed. */
  Eager: "eager",
  /** By the next `tick()`, from the outbox. */
  Deferred: "deferred",
} as const;
/** One of the values of {@link TriggerDispatchMode}. */
export type TriggerDispatchMode = (typeof TriggerDispatchMode)[keyof typeof TriggerDispatchMode];

/** Secrets by name, or a function that gives one. */
export type Secrets =
  | Readonly<Record<string, string | undefined>>
  | ((name: string) => string | undefined | Promise<string | undefined>);

/** How a runtime is set up. */
export interface RuntimeSettings {
  /** Where runs live and how workers are woken. */
  readonly lane: Lane;
  /** The tasks that it may trigger and execute. */
  readonly tasks?: TaskCatalog;
  /** Its queues. Without this, it has one named `default`, and those that its tasks were defined with. */
  readonly queues?: readonly Queue[];
  /** The namespace that it works in. The default is named `default`. */
  readonly environment?: Environment;
  /** When a trigger's wakeup is sent. The default is `eager`. */
  readonly dispatch?: { readonly onTrigger?: TriggerDispatchMode };
  /** How long finished runs are kept before `tick()` prunes them. The default keeps them all. */
  readonly retention?: Retention;
  /** The only clock to use. Without this, it follows the store's. */
  readonly clock?: Clock;
  /** Recorded on leases and events, for diagnosis. The default names the process. */
  readonly workerId?: string;
  /** Where it reports. The default writes warnings and errors to standard error. */
  readonly logger?: Logger;
  /** Other limits than the defaults. */
  readonly limits?: Partial<Limits>;
  /** Where the fields that a schema takes `fromSecret` are read, before each attempt. The default is the environment. */
  readonly secrets?: Secrets;
  /** The keys with which it encrypts payloads, outputs and other values. Without this, it stores them plain. */
  readonly encryption?: EncryptionOptions;
  /** What attaches to it. */
  readonly plugins?: readonly PluginHooks[];
}

const known = [
  "lane",
  "tasks",
  "queues",
  "environment",
  "dispatch",
  "retention",
  "clock",
  "workerId",
  "logger",
  "limits",
  "secrets",
  "encryption",
  "plugins",
];
/** Encoding recurses, and databases bound the depth of JSON too. */
const deepestValue = 900;

/** Checks a runtime's options and makes its shared parts. Nothing is started. */
export function createEngine(options: RuntimeSettings, attachments: Attachments): Engine {
  const input = new Input("create the runtime", "configuration_invalid");
  const { lane, environment = contractDefaults.environment, dispatch = {} } = input.options("options", options, known);
  if (typeof lane?.start !== "function" || !lane.storage || !lane.transport) {
    input.expected("lane", "a lane, such as createLocalLane()", lane);
  }
  const name = input.id("environment.name", input.options("environment", environment, ["name"]).name);
  const { onTrigger = "eager" } = input.options("dispatch", dispatch, ["onTrigger"]);
  const deferred = input.oneOf("dispatch.onTrigger", onTrigger, Object.values(TriggerDispatchMode)) === "deferred";
  if (options.clock !== undefined) checkClock(input, options.clock);

  const logger = resolveLogger(input, options.logger);
  const registry = new Registry(options.tasks, options.queues, logger);
  const clock = new RuntimeClock(options.clock, lane.storage);
  const store = new Store(lane, name, clock, logger, attachments, readKeyring(input, options.encryption));
  if (deferred) store.require("persistsOutbox", "defer wakeups");
  for (const queue of registry.queueList) requireSupport(store, queue);
  const retention = readRetention(input, options.retention);
  if (retention.size > 0) store.require("prunesByRetention", "prune runs by retention");
  const overrides = new Overrides(store);
  const hints = new Hints(lane.transport, name, logger);
  const dispatcher = new Dispatch(store, registry, hints, logger);
  return {
    environment: Object.freeze({ name }),
    workerId: input.id("workerId", options.workerId ?? defaultWorkerId()),
    limits: readLimits(input, options.limits ?? {}),
    logger,
    secret: readSecrets(input, options.secrets),
    plugins: input.list("plugins", options.plugins ?? [], (plugin, name) => readPlugin(input, plugin, name)),
    registry,
    clock,
    store,
    overrides,
    schedules: new ScheduleStore(store),
    retention,
    hints,
    dispatch: dispatcher,
    creator: new RunCreator(store, dispatcher, hints, deferred),
    writer: new RunWriter(store, dispatcher, hints, overrides),
    activities: new Activities(),
    watchdog: new Watchdog(clock, logger, store.health.holdups),
    throttle: new Throttle(clock),
    sends: new Turns(),
  };
}

function checkClock(input: Input, clock: Clock): void {
  input.callback("clock.now", clock?.now);
  const now = clock.now();
  if (!(now instanceof Date) || Number.isNaN(now.getTime())) input.expected("what clock.now() gives", "a Date", now);
}

function readLimits(input: Input, given: Partial<Limits>): Limits {
  input.options("limits", given, ["maxValueBytes", "maxValueDepth", "maxSteps"]);
  const read = (name: keyof Limits, max?: number): number =>
    input.integer(`limits.${name}`, given[name] ?? contractDefaults.limits[name], 1, max);
  return {
    maxValueBytes: read("maxValueBytes"),
    maxValueDepth: read("maxValueDepth", deepestValue),
    maxSteps: read("maxSteps"),
  };
}

function readSecrets(input: Input, secrets: Secrets | undefined): Engine["secret"] {
  if (secrets === undefined) return (name) => process.env[name];
  if (typeof secrets === "function") return secrets;
  // What was given is not quoted, as it would be for another option.
  if (typeof secrets !== "object" || secrets === null) input.refuse("secrets must be an object or a function.");
  return (name) => Object.hasOwn(secrets, name) ? secrets[name] : undefined;
}

function defaultWorkerId(): string {
  return `worker_${process.pid}_${randomToken(6)}`;
}
