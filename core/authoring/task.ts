import type { FailedRun } from "../contracts/run.ts";
import type { Retry } from "../lifecycle/backoff.ts";
import type { Duration } from "../values/duration.ts";
import { Input } from "../values/input.ts";
import { show } from "../values/text.ts";
import type { Context, Release } from "./context.ts";
import { type Debounce, type ResolvedDebounce, resolveDebounce, singletonAndDebounce } from "./debounce.ts";
import { policiesIn, type SchemaTraits, traitsOf } from "./fields.ts";
import { type PoliciesByAction, type Policy, readPolicies, type Rule } from "./policy.ts";
import { type Queue, queueName } from "./queue.ts";
import { resolveRetry, type RetryPolicy } from "./retry.ts";
import { type ResolvedSchedule, resolveSchedule, type Schedule } from "./schedule.ts";
import { readSchema, type Schema } from "./schema.ts";
import { readTags } from "./tags.ts";

/** A key, or a function that derives one from the validated payload. `undefined` means that the run has none. */
export type TaskKey<Payload> = string | ((payload: Payload) => string | undefined);

/**
 * How a task is defined. Callers give a `Given`, which `schema` turns into the handler's `Payload`. The handler
 * returns a `Result`, which `output` turns into the stored `Output`.
 */
export interface TaskOptions<Payload = unknown, Result = unknown, Given = Payload, Output = Result> {
  /** Unique within a runtime, and stored with every run: keep it the same across deploys. */
  readonly id: string;
  /** Checks the payload at the trigger, and again before each attempt. */
  readonly schema?: Schema<Given, Payload>;
  /** Checks what the handler returns. A result that does not fit, or cannot be stored, fails the run. */
  readonly output?: Schema<Result, Output>;
  /** The queue of its runs. The default is the runtime's default queue. */
  readonly queue?: Queue | string;
  /** How it recovers from failures. Without this, the first failure is final. */
  readonly retry?: RetryPolicy;
  /** How long one attempt may take. */
  readonly timeout?: Duration;
  /** A run that has not started this long after it came due fails with `expired`, and the handler is not called. */
  readonly startWithin?: Duration;
  /** Is triggered once for each run that fails for good, with a {@link FailedRun}. It cannot have an `onFailure` itself. */
  readonly onFailure?: Task & {
    // The compiler checks this once before it has seen the handler, and so before it knows the payload.
    readonly "~types"?: {
      readonly takes?: (failed: FailedRun<NoInfer<unknown extends Given ? never : Given>>) => void;
    };
  };
  /** Higher runs first. The default is 0. */
  readonly priority?: number;
  /** Triggers with the same key return the same run. */
  readonly idempotencyKey?: TaskKey<Payload>;
  /** How long that key outlives a run that succeeded or was cancelled, or `"active"`. The default is 30 days. */
  readonly idempotencyKeyTTL?: Duration;
  /** A trigger is refused while another active run has the same key. */
  readonly singletonKey?: TaskKey<Payload>;
  /** The key that the queue's limits count the run under. */
  readonly concurrencyKey?: TaskKey<Payload>;
  /** Makes one run of many triggers, with the payload of the last. */
  readonly debounce?: Debounce<Payload>;
  /** Up to 10 strings that its runs can be listed by, or a function that derives them from the validated payload. */
  readonly tags?: readonly string[] | ((payload: Payload) => readonly string[] | undefined);
  /** When it runs by itself. */
  readonly schedule?: Schedule<NoInfer<Given>> | readonly Schedule<NoInfer<Given>>[];
  /** What callers may do with its runs, through `runtime.as` or a gateway. Without this, nothing. */
  readonly policies?: Policy | PoliciesByAction;
  /** The handler. It may be executed more than once for one run. */
  run(payload: Payload, context: Context<NoInfer<Payload>>): Result | Release | Promise<Result | Release>;
  /**
   * Awaited when a runtime that lists the task starts, before its plugins. Throw to fail the start. A runtime that
   * learns of the task later does not call it, so the handler must be able to load what it needs.
   */
  start?(): unknown;
  /**
   * Awaited when a runtime that knows the task closes or fails to start, after its workers have stopped, and whether or
   * not `start` was called. Another runtime may go on using the task.
   */
  close?(): unknown;
}

/** A defined task, which takes a `Payload` and gives an `Output`. */
export interface Task<Payload = unknown, Output = unknown> {
  /** Unique within a runtime. */
  readonly id: string;
  /** Checks the payload. */
  readonly schema?: Schema;
  /** Checks what the handler returns. */
  readonly output?: Schema;
  /** The queue of its runs, if it names one. */
  readonly queue?: Queue | string;
  /** What callers may do with its runs. */
  readonly policies?: Policy | PoliciesByAction;
  /** Carries the types. It is never set. */
  readonly "~types"?: { readonly payload: Payload; readonly output: Output; takes?(payload: Payload): void };
}

/** A task whose options have been checked. */
export interface ResolvedTask {
  readonly id: string;
  readonly definition: TaskOptions;
  readonly queue?: string;
  readonly retry: Retry;
  readonly timeoutMs?: number;
  readonly startWithinMs?: number;
  readonly priority: number;
  readonly idempotencyTtl?: number;
  readonly debounce?: ResolvedDebounce;
  readonly schedules: readonly ResolvedSchedule[];
  /** Set if `batchTask` made it. Its `run` then takes the items of a batch. */
  readonly batch?: { readonly size: number; readonly waitMs: number };
  readonly policy: Rule;
  /** What its two schemas say beyond the shapes of the values, and the policies among that. */
  readonly payload: SchemaTraits;
  readonly output: SchemaTraits;
  readonly fieldPolicies: readonly Policy[];
  /** For errors at a trigger, and in an attempt. Made once, because both are on the hot path. */
  readonly triggering: Input;
  readonly running: Input;
}

/** The options that name a key. */
export const keyOptions = ["idempotencyKey", "singletonKey", "concurrencyKey"] as const;

/** The names in {@link TaskOptions}. */
export const taskOptionNames: readonly string[] = [
  ...["id", "schema", "output", "queue", "retry", "timeout", "priority"],
  ...[...keyOptions, "idempotencyKeyTTL", "schedule", "policies", "run", "start", "close"],
  ...["debounce", "tags"],
  ...["startWithin", "onFailure"],
];

/**
 * Defines a task.
 *
 * @example
 * ```ts
 * const add = task({
 *   id: "math.add",
 *   retry: { maxAttempts: 3 },
 *   run: ({ a, b }: { a: number; b: number }) => a + b,
 * });
 * ```
 */
export function task<Payload = unknown, Result = unknown, Given = Payload, Output = Exclude<Result, Release>>(
  options: TaskOptions<Payload, Result, Given, Output>,
): Task<Given, Output> {
  resolveTask(options);
  return Object.freeze({ ...options });
}

/** Checks a task's options. */
export function resolveTask(handle: Task): ResolvedTask {
  const definition = handle as TaskOptions;
  const name = show(definition?.id);
  const input = new Input(`define task ${name}`, "configuration_invalid");
  const { queue, timeout, idempotencyKeyTTL, schedule = [] } = input.options("options", definition, taskOptionNames);
  const id = input.id("id", definition.id);
  input.callback("run", definition.run);
  for (const hook of ["start", "close"] as const) {
    if (definition[hook] !== undefined) input.callback(hook, definition[hook]);
  }
  const payload = traitsOf(readSchema(input, "schema", definition.schema));
  const output = traitsOf(readSchema(input, "output", definition.output));
  for (const option of keyOptions) {
    const key = definition[option];
    if (key !== undefined && typeof key !== "function") input.key(option, key);
  }
  if (typeof definition.tags !== "function") readTags(input, definition.tags);
  if (definition.debounce !== undefined && definition.singletonKey !== undefined) input.refuse(singletonAndDebounce);
  const { startWithin, onFailure } = definition;
  if (onFailure !== undefined) checkFailureHook(input, id, onFailure);
  return {
    id,
    definition,
    queue: queue === undefined ? undefined : queueName(input, "queue", queue),
    retry: resolveRetry(input, definition.retry),
    timeoutMs: timeout === undefined ? undefined : input.duration("timeout", timeout, 1),
    startWithinMs: startWithin === undefined ? undefined : input.duration("startWithin", startWithin, 1),
    priority: readPriority(input, definition.priority ?? 0),
    idempotencyTtl: idempotencyKeyTTL === undefined ? undefined : readIdempotencyTtl(input, idempotencyKeyTTL),
    debounce: definition.debounce === undefined ? undefined : resolveDebounce(input, definition.debounce),
    schedules: [schedule].flat().map((each) => {
      input.id("the id of a schedule", input.object("a schedule", each).id);
      return resolveSchedule(each);
    }),
    batch: (definition.run as Pick<ResolvedTask, "batch">).batch,
    policy: readPolicies(input, definition.policies),
    payload,
    output,
    fieldPolicies: [payload.rules, output.rules].flatMap(policiesIn),
    triggering: new Input(`trigger ${name}`),
    running: new Input(`run ${name}`),
  };
}

function checkFailureHook(input: Input, id: string, given: Task): void {
  const hook = given as TaskOptions | null;
  if (typeof hook?.id !== "string" || typeof hook.run !== "function") {
    return input.expected("onFailure", "a task, made by task()", given);
  }
  if (hook.id === id) input.refuse("it cannot be its own onFailure, because each failure would cause another.");
  if (hook.onFailure === undefined) return;
  input.refuse(
    `its onFailure, ${show(hook.id)}, has an onFailure of its own. A hook that fails triggers nothing, ` +
      "so that failures cannot form a chain.",
  );
}

/** Checks a `priority` option. */
export function readPriority(input: Input, priority: number): number {
  return input.integer("priority", priority, -(2 ** 31 - 1));
}

/** Checks an `idempotencyKeyTTL` option, and gives milliseconds. */
export function readIdempotencyTtl(input: Input, ttl: Duration): number {
  return ttl === "active" ? 0 : input.duration("idempotencyKeyTTL", ttl);
}
