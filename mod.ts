/**
 * Runlane in one import: the core runtime and the local lane.
 *
 * @example
 * ```ts
 * import { createLocalLane, createRunlane, task } from "@runlane/runlane";
 *
 * const greet = task({ id: "greet", run: (name: string) => `Hello, ${name}` });
 * await using runlane = createRunlane({ lane: createLocalLane(), tasks: { greet } });
 *
 * const run = await runlane.runNow(greet, "Ada");
 * console.log(run.output); // Hello, Ada
 * ```
 *
 * @module
 */
export * from "@runlane/core";
export * from "@runlane/lane-local";
