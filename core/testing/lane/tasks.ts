import { type Task, task } from "../../authoring/task.ts";

/** Gives its payload back. */
export const echo: Task = task({ id: "echo", run: (payload) => payload });

/** Fails at its one attempt. */
export const broken: Task = task({
  id: "broken",
  run(): never {
    throw new Error("It broke.");
  },
});

/** The numbers from 0 up to `count`. */
export function range(count: number): number[] {
  return Array.from({ length: count }, (_, index) => index);
}

/** That many items for `triggerMany`, each with its index as its payload. */
export function numbered(count: number): { payload: number }[] {
  return range(count).map((payload) => ({ payload }));
}
