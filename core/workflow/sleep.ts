import type { Duration } from "../values/duration.ts";
import type { Workflow } from "./workflow.ts";

/** `context.sleep`. */
export function sleep(workflow: Workflow, duration: Duration): Promise<void> {
  const ms = workflow.input.duration("the duration of sleep", duration);
  return sleepFrom(workflow, "sleep()", (startedAt) => startedAt + ms);
}

/** `context.sleepUntil`. */
export function sleepUntil(workflow: Workflow, date: Date | string): Promise<void> {
  const at = workflow.input.time("the time of sleepUntil", date);
  return sleepFrom(workflow, "sleepUntil()", () => at);
}

function sleepFrom(workflow: Workflow, what: string, endOf: (startedAt: number) => number): Promise<void> {
  const { scheduler } = workflow;
  return workflow.waiting(what, () =>
    scheduler.ask({ kind: "sleep", name: "sleep" }, (operation) => {
      const { step } = operation;
      step.until ??= endOf(step.startedAt);
      scheduler.wait(operation, { until: step.until, end: () => scheduler.settle(operation, {}) });
    }) as Promise<void>);
}
