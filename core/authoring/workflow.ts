import { Input } from "../values/input.ts";
import type { Context, Release } from "./context.ts";
import { type Task, task, type TaskOptions } from "./task.ts";

/** A handler that takes only its context, and finds its payload at `context.kwargs`. */
export type WorkflowFunction<Payload = unknown, Result = unknown> = (
  context: Context<Payload>,
) => Result | Release | Promise<Result | Release>;

/** The options of a task, without its handler. The default `id` is the function's name. */
export type WorkflowOptions<Payload = unknown, Result = unknown, Given = Payload, Output = Result> =
  & Omit<TaskOptions<Payload, Result, Given, Output>, "id" | "run">
  & { readonly id?: string };

/**
 * Defines a task from a function of its context. Any task can use the durable operations; this is only another way to
 * write one, which also lets `startChildWorkflow` and `call` take the function itself.
 *
 * @example
 * ```ts
 * const remind = workflow(async function remind(context) {
 *   await context.sleep("30d");
 *   return await context.save("greet", () => `Hello again, ${context.kwargs}`);
 * });
 * ```
 */
export function workflow<
  Payload = Context["kwargs"],
  Result = unknown,
  Given = Payload,
  Output = Exclude<Result, Release>,
>(
  fn: WorkflowFunction<Payload, Result>,
  options: WorkflowOptions<Payload, Result, Given, Output> = {},
): Task<Given, Output> {
  const input = new Input("define the workflow", "configuration_invalid");
  const id = input.object("options", options).id ?? input.callback("its first argument", fn).name;
  if (id === "") input.refuse("its function has no name. Name the function, or give an id.");
  if ("run" in options) input.refuse("its function is its handler, so its options take no run.");
  const run = (_: Payload, context: Context<Payload>): ReturnType<typeof fn> => fn(context);
  return task<Payload, Result, Given, Output>({
    ...options,
    id,
    run: Object.assign(run, { workflow: input.callback("its first argument", fn) }),
  });
}

/** The function that a task was made from, if `workflow` made it. */
export function functionOf(definition: TaskOptions): unknown {
  return (definition.run as { workflow?: unknown }).workflow;
}
