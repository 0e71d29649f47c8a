import { type BatchItem, batchTask, type BatchTaskOptions } from "../../authoring/batch_task.ts";
import type { Task } from "../../authoring/task.ts";
import type { Run } from "../../contracts/run.ts";
import type { Runlane } from "../../runlane.ts";
import { numbered } from "./tasks.ts";

/** A batch task of numbers, and the payloads of each call of its handler. By default it gives them back. */
export function noting(
  options: Partial<BatchTaskOptions<number, unknown>> = {},
): { readonly handle: Task<number>; readonly calls: number[][] } {
  const calls: number[][] = [];
  const handle = batchTask<number, unknown, number, unknown>({
    id: "batched",
    size: 10,
    ...options,
    run(items, context): ReturnType<BatchTaskOptions["run"]> {
      calls.push(payloadsOf(items));
      return options.run ? options.run(items, context) : payloadsOf(items);
    },
  });
  return { handle, calls };
}

export function payloadsOf(items: readonly BatchItem<number>[]): number[] {
  return items.map(({ payload }) => payload);
}

/** Triggers that many runs, each with its index as its payload. */
export async function triggerNumbers(app: Runlane, handle: Task<number>, count: number): Promise<Run[]> {
  return (await app.triggerMany(handle, numbered(count))).map(({ run }) => run!);
}

/** The runs as they are now. */
export function reread(app: Runlane, runs: readonly Run[]): Promise<Run[]> {
  return Promise.all(runs.map(async ({ id }) => (await app.runs.get(id))!));
}

/** Their statuses as they are now. */
export async function statusesOf(app: Runlane, runs: readonly Run[]): Promise<string[]> {
  return (await reread(app, runs)).map(({ status }) => status);
}

export function sizesOf(calls: readonly number[][]): number[] {
  return calls.map(({ length }) => length);
}
