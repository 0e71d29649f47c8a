import type { Duration } from "../values/duration.ts";
import { Input } from "../values/input.ts";
import { show } from "../values/text.ts";
import type { Context, Release, RunLogger } from "./context.ts";
import { type Task, task, taskOptionNames, type TaskOptions } from "./task.ts";

/** One run of a batch. */
export interface BatchItem<Payload = unknown> {
  /** The run's id. */
  readonly runId: string;
  /** Its payload, as the task's schema has made it. */
  readonly payload: Payload;
}

/** What the handler of a batch knows. It has no durable operations. */
export interface BatchContext {
  /** Aborted once the signal of every run in the batch is, so that none of the work is wanted any more. */
  readonly signal: AbortSignal;
  /** Writes to the runtime's logger. To store a line with a run, use the logger of `forRun`. */
  readonly logger: RunLogger;
  /** What concerns one run of the batch alone. */
  forRun(
    runId: string,
  ): Pick<
    Context,
    "attempt" | "caller" | "schedule" | "signal" | "logger" | "isCancellationRequested" | "release" | "progress"
  >;
}

/** How a batch task is defined. `schema`, `output` and every other option of a task apply to each run by itself. */
export interface BatchTaskOptions<Payload = unknown, Result = unknown, Given = Payload, Output = Result>
  extends Omit<TaskOptions<Payload, Result, Given, Output>, "run"> {
  /** The most runs in one batch, up to 10,000. */
  readonly size: number;
  /** How long after its first run came due a batch may wait for more. The default is 0. */
  readonly wait?: Duration;
  /** The handler. It gives nothing, or a result for each item in order. An `Error` fails its item, and a throw all. */
  run(
    items: readonly BatchItem<Payload>[],
    context: BatchContext,
  ): BatchResults<Result> | Promise<BatchResults<Result>>;
}

/** What the handler of a batch gives. */
export type BatchResults<Result> = void | readonly (Result | Error | Release | Promise<Result | Error | Release>)[];

/** A worker holds all the runs of a batch at once, and a crash costs each of them a lease. */
const maxSize = 10_000;

/**
 * Defines a task whose handler takes many runs at once. Each run is triggered, retried and cancelled by itself.
 *
 * @example
 * ```ts
 * const double = batchTask({
 *   id: "math.double",
 *   size: 100,
 *   wait: "50ms",
 *   run: (items: readonly { payload: number }[]) =>
 *     items.map(({ payload }) => payload < 0 ? new Error("It is negative.") : 2 * payload),
 * });
 * ```
 */
export function batchTask<
  Payload = unknown,
  Result = undefined,
  Given = Payload,
  // Data with a name and a message would pass for an `Error`, but for the stack.
  Output = Result extends Release ? never
    : Result extends Error ? "stack" extends keyof Result ? never : Result
    : Result,
>(options: BatchTaskOptions<Payload, Result, Given, Output>): Task<Given, Output> {
  const input = new Input(`define task ${show(options?.id)}`, "configuration_invalid");
  const { size, wait = 0, run, ...rest } = input.options("options", options, [...taskOptionNames, "size", "wait"]);
  if (input.integer("size", size) > maxSize) input.expected("size", `at most ${maxSize}`, size);
  const batch = { size, waitMs: input.duration("wait", wait) };
  // The terms travel on the handler, so that a copy of the task keeps them, and `task` takes no such options.
  const handler = Object.assign(input.callback("run", run).bind(options), { batch });
  return task({ ...rest, run: handler as unknown as TaskOptions<Payload, Result>["run"] });
}
