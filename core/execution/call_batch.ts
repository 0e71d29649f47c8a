import type { BatchTaskOptions } from "../authoring/batch_task.ts";
import { Release } from "../authoring/context.ts";
import type { ResolvedTask } from "../authoring/task.ts";
import { isError } from "../values/nested_errors.ts";
import { counted, show } from "../values/text.ts";
import type { Attempt } from "./attempt.ts";
import { ContextOfBatch } from "./batch_context.ts";

/** An attempt that has passed its own checks, and waits for its part of what the batch's handler gives. */
export interface Entry {
  readonly attempt: Attempt;
  readonly payload: unknown;
  resolve(result: unknown): void;
  reject(error: unknown): void;
}

/** What calling its handler means for a run of a batch task. One that is in no batch makes a batch of one. */
export function joinBatch(attempt: Attempt, payload: unknown): Promise<unknown> {
  return new Promise((resolve, reject) => {
    const entry = { attempt, payload, resolve, reject };
    if (attempt.batch) attempt.batch.join(entry);
    else callBatch([entry]);
  });
}

/** Calls the handler once for those that are still wanted, and gives each its result. Never rejects. */
export async function callBatch(all: readonly Entry[]): Promise<void> {
  const entries = all.filter(({ attempt }) => !attempt.abortReason);
  for (const { attempt, reject } of all) if (attempt.abortReason) reject(attempt.abortReason);
  if (entries.length === 0) return;
  const attempts = entries.map(({ attempt }) => attempt);
  const { task } = attempts[0]!;
  // Results are matched by position, so a handler that sorted its items in place would give them to the wrong runs.
  const items = Object.freeze(entries.map(({ attempt, payload }) => ({ runId: attempt.run.id, payload })));
  try {
    const given = await (task.definition as unknown as BatchTaskOptions).run(items, new ContextOfBatch(attempts));
    const results = readResults(task, given, entries.length);
    entries.forEach((entry, index) => give(entry, results?.[index]));
  } catch (error) {
    const stopped = attempts.find((each) => each.isAbort(error));
    for (const { attempt, resolve, reject } of entries) {
      if (!stopped) reject(error);
      // A signal has the reason of one run. Each of the others that was stopped has a reason of its own.
      else if (attempt.abortReason) reject(attempt.abortReason);
      else if (timesOutWith(attempt, stopped)) reject(error);
      else resolve(new Release(0, "batch_interrupted"));
    }
  }
}

/** Runs with the same timeout hear of it one after another. A release would spare all but the first their try. */
function timesOutWith({ task }: Attempt, stopped: Attempt): boolean {
  return stopped.abortReason!.code === "timed_out" && (task.timeoutMs ?? Infinity) <= stopped.task.timeoutMs!;
}

function readResults({ running }: ResolvedTask, given: unknown, count: number): readonly unknown[] | undefined {
  if (given === undefined || (Array.isArray(given) && given.length === count)) return given;
  // No run will wait for these, and a rejection that nobody handles would end the process.
  if (Array.isArray(given)) Promise.allSettled(given);
  return running.refuse(
    `its handler must give nothing, or a list with one result for each item. It was given ${counted(count, "item")}, ` +
      `and gave ${Array.isArray(given) ? counted(given.length, "result") : show(given)}.`,
  );
}

function give(entry: Entry, result: unknown): void {
  // The query builders of many database clients have a `then`, and are no promises.
  const isPending = typeof (result as PromiseLike<unknown> | undefined)?.then === "function";
  if (isPending) Promise.resolve(result).then((value) => give(entry, value), entry.reject);
  else if (result !== undefined && isError(result)) entry.reject(result);
  else entry.resolve(result);
}
