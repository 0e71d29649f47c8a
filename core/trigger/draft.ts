import { type Caller, callerOf } from "../authoring/caller.ts";
import { type Debounce, resolveDebounce, singletonAndDebounce } from "../authoring/debounce.ts";
import type { Queue } from "../authoring/queue.ts";
import type { RetryBackoff } from "../authoring/retry.ts";
import { validate } from "../authoring/schema.ts";
import { readTags } from "../authoring/tags.ts";
import { keyOptions, readIdempotencyTtl, readPriority, type ResolvedTask } from "../authoring/task.ts";
import { contractDefaults } from "../contracts/defaults.ts";
import { RunlaneError } from "../contracts/errors.ts";
import type { StoredCaller } from "../contracts/records.ts";
import type { Actor, TraceCarrier } from "../contracts/run.ts";
import type { Engine } from "../engine/engine.ts";
import { requireSupport } from "../engine/queue_support.ts";
import type { Draft } from "../engine/run_creator.ts";
import { defaultIdempotencyTtl } from "../lifecycle/keys.ts";
import { readActor, readTraceCarrier } from "../values/actor.ts";
import type { Duration } from "../values/duration.ts";
import { encodeNote, encodeValue } from "../values/encode.ts";
import { messageOf } from "../values/failure.ts";
import { newRunId } from "../values/ids.ts";
import type { Input } from "../values/input.ts";
import { injectFields } from "./inject_fields.ts";
import { readStoredOptions } from "./stored_options.ts";

/** What a caller may say about a new run. Each option takes the place of the task's own. */
export interface RunOptions {
  /** The queue to wait in. */
  readonly queue?: Queue | string;
  /** The run's id. One that exists is `storage_conflict`. */
  readonly runId?: string;
  /** Higher runs first. */
  readonly priority?: number;
  /** Triggers with the same key return the same run. */
  readonly idempotencyKey?: string;
  /** How long that key outlives a run that succeeded or was cancelled, or `"active"`. */
  readonly idempotencyKeyTTL?: Duration;
  /** The trigger is refused while another active run has the same key. */
  readonly singletonKey?: string;
  /** The key that the queue's limits count the run under. */
  readonly concurrencyKey?: string;
  /** Makes one run of many triggers, with the payload of the last. */
  readonly debounce?: Debounce<never>;
  /** Up to 10 strings that the run can be listed by. */
  readonly tags?: readonly string[];
  /** If the run has not started this long after it came due, it fails with `expired`. */
  readonly startWithin?: Duration;
  /** How long one attempt may take. */
  readonly timeout?: Duration;
  /** How it recovers from failures. It is stored with the run, so its backoff cannot be a function. */
  readonly retry?: { readonly maxAttempts: number; readonly backoff?: Duration | RetryBackoff };
  /** The caller's own notes, kept on the run. */
  readonly meta?: Record<string, unknown>;
  /** Who triggers it. */
  readonly actor?: Actor;
  /** The trace that it continues. */
  readonly traceCarrier?: TraceCarrier;
}

/** When a new run is due. Give one of the two, or neither for at once. */
export interface TimingOptions {
  /** Due at this time. */
  readonly runAt?: Date | string;
  /** Due after this long. */
  readonly delay?: Duration;
}

/** The names in {@link RunOptions}. */
export const runOptionNames: readonly string[] = [
  ...["queue", "runId", "priority", ...keyOptions, "idempotencyKeyTTL"],
  ...["meta", "actor", "traceCarrier"],
  ...["debounce", "tags"],
  ...["startWithin", "timeout", "retry"],
];
/** The names in {@link RunOptions} and {@link TimingOptions}. */
export const timedOptionNames: readonly string[] = [...runOptionNames, "runAt", "delay"];

/**
 * Checks a payload and its options, and encodes them. Nothing is written. Fields are injected from `caller`, or else
 * from what is stored of it.
 */
export async function draftRun(
  engine: Engine,
  task: ResolvedTask,
  payload: unknown,
  options: RunOptions & TimingOptions,
  input: Input = task.triggering,
  whose: StoredCaller = {},
  caller?: Caller,
): Promise<Draft> {
  const { registry, limits, store } = engine;
  const { runId, queue, priority, idempotencyKeyTTL, meta } = options;
  const ttl = idempotencyKeyTTL === undefined ? task.idempotencyTtl : readIdempotencyTtl(input, idempotencyKeyTTL);
  const { rules, stored: forms } = task.payload;
  const filled = rules ? injectFields(input, rules, payload, caller ?? callerOf(whose), engine.clock.now()) : payload;
  // The caller's own input is stored, not what the schema makes of it, so that a transform applies once.
  const given = forms ? await validate(input, "payload", forms.encode, filled) : filled;
  const encoding = encodeValue(given, "payload", input, limits);
  const stored = encoding instanceof Promise ? await encoding : encoding;
  const schema = forms?.decode ?? task.definition.schema;
  const valid = schema ? await validate(input, "payload", schema, given) : given;
  const idempotencyKey = keyOf(input, "idempotencyKey", task, options, valid);
  const singletonKey = keyOf(input, "singletonKey", task, options, valid);
  if (idempotencyKey !== undefined) store.require("enforcesIdempotency", "use an idempotency key");
  if (singletonKey !== undefined) store.require("enforcesSingleton", "use a singleton key");
  const target = queue === undefined ? registry.queues.get(registry.queueOf(task))! : registry.queue(input, queue);
  // A runtime that was given no queues may have learnt this one since it was checked.
  requireSupport(store, target);
  const { runAt, delayMs } = readTiming(input, options);
  const tags = readTags(input, derived(input, "tags", options.tags ?? task.definition.tags, valid));
  if (tags) store.require("indexesTags", "give a run tags");

  const draft: Draft = {
    id: runId === undefined ? newRunId() : input.id("runId", runId),
    idOrigin: runId === undefined ? "generated" : "supplied",
    taskId: task.id,
    queue: target.name,
    priority: priority === undefined ? task.priority : readPriority(input, priority),
    payload: stored,
    meta: meta === undefined ? undefined : encodeNote(input.object("meta", meta), "meta", input, limits),
    idempotencyKey,
    idempotencyTtl: idempotencyKey === undefined ? undefined : ttl ?? defaultIdempotencyTtl,
    singletonKey,
    concurrencyKey: keyOf(input, "concurrencyKey", task, options, valid),
    tags,
    options: readStoredOptions(engine, task, options, input),
    owner: whose.owner,
    callerRoles: whose.callerRoles,
    traceCarrier: readTraceCarrier(input, options.traceCarrier),
    runAt,
    delayMs,
    actor: readActor(input, options.actor, contractDefaults.actor.system),
  };
  const debounce = options.debounce === undefined ? task.debounce : resolveDebounce(input, options.debounce);
  const debounceKey = debounce && derived(input, "debounce.key", debounce.key, valid);
  if (!debounce || debounceKey === undefined) return draft;

  store.require("debouncesRuns", "debounce a run");
  if (singletonKey !== undefined) input.refuse(singletonAndDebounce);
  if ((runAt ?? delayMs) !== undefined) {
    input.refuse("a debounced run is due after debounce.delay, so give no runAt or delay.");
  }
  input.key("debounce.key", debounceKey);
  const timing = { delayMs: debounce.delayMs, maxDelayMs: debounce.maxDelayMs };
  // Anonymous callers cannot be told apart, so none of them may replace the payload of another.
  const isAnonymous = whose.owner === undefined && whose.callerRoles !== undefined;
  return isAnonymous ? { ...draft, ...timing } : { ...draft, ...timing, debounceKey, needsFormat: 2 };
}

/** Refuses a way of starting a run that waits for its result, which a later trigger could replace. */
export function refuseDebounce(input: Input, task: ResolvedTask, options: RunOptions | undefined, way: string): void {
  if ((options?.debounce ?? task.debounce) === undefined) return;
  input.refuse(`${way} cannot be used with debounce, because the run may get the payload of a later trigger.`);
}

/** Checks `runAt` and `delay`. */
export function readTiming(input: Input, { runAt, delay }: TimingOptions): Pick<Draft, "runAt" | "delayMs"> {
  if (runAt !== undefined && delay !== undefined) input.refuse("give runAt or delay, not both.");
  return {
    runAt: runAt === undefined ? undefined : input.time("runAt", runAt),
    delayMs: delay === undefined ? undefined : input.duration("delay", delay),
  };
}

function keyOf(
  input: Input,
  name: (typeof keyOptions)[number],
  task: ResolvedTask,
  options: RunOptions,
  payload: unknown,
): string | undefined {
  const key = derived(input, name, options[name] ?? task.definition[name], payload);
  return key === undefined ? undefined : input.key(name, key);
}

/** The value of an option that may be a function of the payload. */
function derived<Value>(
  input: Input,
  name: string,
  option: Value | ((payload: unknown) => Value),
  payload: unknown,
): Value {
  try {
    return typeof option === "function" ? (option as (payload: unknown) => Value)(payload) : option;
  } catch (cause) {
    const message = `Cannot ${input.action}: its ${name} function threw: ${messageOf(cause)}`;
    throw new RunlaneError({ code: "validation_failed", message, cause });
  }
}
