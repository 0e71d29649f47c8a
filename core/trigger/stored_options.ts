import { resolveRetry } from "../authoring/retry.ts";
import { readTags } from "../authoring/tags.ts";
import type { ResolvedTask } from "../authoring/task.ts";
import type { StoredOptions } from "../contracts/run.ts";
import type { Engine } from "../engine/engine.ts";
import type { Input } from "../values/input.ts";
import type { RunOptions } from "./draft.ts";

/** Checks the options that are stored with a run. A plain run has none. */
export function readStoredOptions(
  engine: Engine,
  task: ResolvedTask,
  { startWithin, timeout, retry }: RunOptions,
  input: Input,
): StoredOptions | undefined {
  const isPlain = startWithin === undefined && timeout === undefined && retry === undefined &&
    task.startWithinMs === undefined && !task.definition.onFailure;
  if (isPlain) return undefined;
  const options: StoredOptions = {
    startWithin: startWithin === undefined ? task.startWithinMs : input.duration("startWithin", startWithin, 1),
    timeout: timeout === undefined ? undefined : input.duration("timeout", timeout, 1),
    retry: retry === undefined ? undefined : readRetry(input, retry),
    onFailure: hookOf(engine, task),
  };
  const names = Object.entries(options).flatMap(([name, value]) => value === undefined ? [] : name);
  engine.store.require("keepsRunOptions", `give a run ${names.join(" and ")}`);
  return options;
}

/** The task as it is for one run. */
export function withStoredOptions(task: ResolvedTask, { timeout, retry }: StoredOptions): ResolvedTask {
  return {
    ...task,
    timeoutMs: timeout ?? task.timeoutMs,
    retry: retry ? resolveRetry(task.running, retry) : task.retry,
  };
}

function readRetry(input: Input, policy: NonNullable<RunOptions["retry"]>): StoredOptions["retry"] {
  const { maxAttempts, custom, backoff: { type, delayMs, maxDelayMs, jitter } } = resolveRetry(input, policy);
  if (custom) {
    input.refuse(
      "retry.backoff cannot be a function here, because a trigger's retry is stored with its run. " +
        "Give a duration or a rule, or put the function in the task's own retry.",
    );
  }
  return { maxAttempts, backoff: { type, delay: delayMs, maxDelay: maxDelayMs, jitter } };
}

function hookOf({ registry, store }: Engine, { definition: { onFailure } }: ResolvedTask): StoredOptions["onFailure"] {
  if (!onFailure) return undefined;
  store.require("createsOnCommit", "trigger a task that has onFailure");
  const hook = registry.task(onFailure, "trigger");
  const { tags: given } = hook.definition;
  const tags = typeof given === "function" ? undefined : readTags(hook.triggering, given);
  if (tags) store.require("indexesTags", "give a run tags");
  const { id: taskId, priority, startWithinMs: startWithin } = hook;
  return { taskId, queue: registry.queueOf(hook), priority: priority || undefined, startWithin, tags };
}
