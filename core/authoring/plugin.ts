import type { Run, RunSource } from "../contracts/run.ts";
import type { Input } from "../values/input.ts";
import type { Context } from "./context.ts";
import type { StepContext } from "./durable.ts";

/** Whether a trigger made a run. */
export const TriggerOutcomeType = {
  Created: "created",
  ReturnedExisting: "returned_existing",
  UpdatedExisting: "updated_existing",
} as const;
/** One of the values of {@link TriggerOutcomeType}. */
export type TriggerOutcomeType = (typeof TriggerOutcomeType)[keyof typeof TriggerOutcomeType];

/** What a trigger gives. */
export interface TriggerRunResult<Payload = unknown, Output = unknown> {
  /** The new run, the one that holds the idempotency key, or the debounced one that got the payload. */
  readonly run: Run<Payload, Output>;
  /** Which of the three it is. */
  readonly outcome: TriggerOutcomeType;
}

/** A run that has been validated and is about to be written. */
export interface TriggerInfo {
  /** The id that it will have. */
  readonly runId: string;
  /** Its task. */
  readonly taskId: string;
  /** Its queue. */
  readonly queue: string;
  /** A copy of its payload. */
  readonly payload: unknown;
  /** The run or schedule that it comes from, if any. */
  readonly source?: RunSource;
  /** Its trace headers. What a plugin sets here before calling `next` is stored with the run. */
  readonly traceCarrier: Record<string, string>;
}

/** An attempt whose handler is about to be called. */
export interface AttemptInfo {
  /** The run, as it was claimed. */
  readonly run: Run;
  /** What the handler gets. */
  readonly context: Context;
}

/** An attempt that is about to begin. */
export interface ExecutionInfo {
  /** The run, as it was claimed. */
  readonly run: Run;
}

/** One try of a function given to `save`, `handle`, `ensure` or `compensate`. */
export interface StepInfo extends StepContext {
  /** The run that the step belongs to. */
  readonly runId: string;
  /** The run's task. */
  readonly taskId: string;
  /** The step's name, as `runs.steps` shows it. */
  readonly name: string;
  /** The operation that made it. */
  readonly kind: "save" | "ensure" | "compensation";
}

/** The hooks of a plugin that wrap a runtime's work. The first plugin in the list is outermost. */
export interface PluginHooks {
  /** Names the plugin in messages. */
  readonly name: string;
  /** Wraps the write of a run that is triggered, repeated, scheduled or started as a child. Throw to refuse it. */
  aroundTrigger?(info: TriggerInfo, next: () => Promise<TriggerRunResult>): Promise<TriggerRunResult>;
  /**
   * Watches a whole attempt, however that ends, and cannot change it. `next` gives the run once the end is recorded,
   * and rejects if it could not be, as after a lost lease.
   */
  aroundExecution?(info: ExecutionInfo, next: () => Promise<Run>): Promise<unknown>;
  /** Wraps a handler. What it returns or throws counts as the handler's own. */
  aroundAttempt?(info: AttemptInfo, next: () => Promise<unknown>): Promise<unknown>;
  /** Wraps a step's function, so never a replayed step. What it returns or throws counts as the function's own. */
  aroundStep?(info: StepInfo, next: () => Promise<unknown>): Promise<unknown>;
}

const hooks = ["start", "close", "aroundTrigger", "aroundExecution", "aroundAttempt", "aroundStep"];

/** Checks a plugin. It may be an instance with state of its own, so only a function is taken for a misspelt hook. */
export function readPlugin<P extends PluginHooks>(input: Input, plugin: P, name: string): P {
  input.id(`${name}.name`, input.object(name, plugin).name);
  const methods = Object.entries(plugin).filter(([key, value]) => typeof value === "function" || hooks.includes(key));
  input.options(name, Object.fromEntries(methods), hooks);
  for (const [key, value] of methods) if (value !== undefined) input.callback(`${name}.${key}`, value);
  return plugin;
}
