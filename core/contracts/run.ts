import type { ErrorCode } from "./errors.ts";
import type { RunStatus } from "./status.ts";

/** What kind of party caused an event. */
export const ActorType = { System: "system", Operator: "operator", Worker: "worker", Scheduler: "scheduler" } as const;
/** One of the values of {@link ActorType}. */
export type ActorType = (typeof ActorType)[keyof typeof ActorType];

/** Who caused an event. */
export interface Actor {
  /** The kind of party. */
  readonly type: ActorType;
  /** Which operator, worker or schedule. */
  readonly id?: string;
}

/** How a run came about, other than by a trigger. */
export const RunSourceType = {
  ManualRetry: "manual_retry",
  Rerun: "rerun",
  Schedule: "schedule",
  OnFailure: "on_failure",
} as const;
/** One of the values of {@link RunSourceType}. */
export type RunSourceType = (typeof RunSourceType)[keyof typeof RunSourceType];

/** The run or schedule that a run came from. */
export interface RunSource {
  /** How the run came about. */
  readonly type: RunSourceType;
  /** The run that was retried or run again, or that failed. */
  readonly sourceRunId?: string;
  /** The schedule that fired. */
  readonly scheduleId?: string;
}

/** A namespace within a store. Runs, keys, schedules and limits never cross environments. */
export interface Environment {
  /** The environment's name. */
  readonly name: string;
}

/** Trace headers that travel with a run, such as `traceparent`. */
export type TraceCarrier = Readonly<Record<string, string>>;

/** Why an attempt failed. */
export interface RunFailure<Value = unknown> {
  /** The code of a thrown `RunlaneError`, else `task_failed`. */
  readonly code: ErrorCode;
  /** The name of the error. */
  readonly name: string;
  /** Its message, cut to a bounded length. */
  readonly message: string;
  /** Its stack and those of its causes, cut to a bounded length. */
  readonly stack?: string;
  /** Whether this kind of failure may be retried. */
  readonly retryable: boolean;
  /** The `meta` of a thrown `RunlaneError`. */
  readonly meta?: Value;
}

/** What a task gets when it is another's `onFailure`. */
export interface FailedRun<Payload = unknown> {
  /** The run that has failed for good. */
  readonly runId: string;
  /** Its task. */
  readonly taskId: string;
  /** Its input as the caller gave it. It is `undefined` if what was stored is damaged. */
  readonly payload: Payload;
  /** Why it failed. */
  readonly failure: RunFailure;
}

/**
 * The options that are stored with a run, so that they hold in every process. Durations are in milliseconds.
 * @internal
 */
export interface StoredOptions {
  /** How long after it came due it may still start. */
  readonly startWithin?: number;
  /** How long one attempt may take, in place of its task's timeout. */
  readonly timeout?: number;
  /** How it recovers from failures, in place of its task's way. */
  readonly retry?: {
    readonly maxAttempts: number;
    readonly backoff: {
      readonly type: "exponential" | "fixed";
      readonly delay: number;
      readonly maxDelay: number;
      readonly jitter: boolean;
    };
  };
  /** The run that is created if it fails. */
  readonly onFailure?: {
    readonly taskId: string;
    readonly queue: string;
    readonly priority?: number;
    readonly startWithin?: number;
    readonly tags?: readonly string[];
  };
}

/** A worker's exclusive hold on a run. */
export interface RunLease<Time = Date> {
  /** The worker that holds it. */
  readonly workerId: string;
  /** Unique to the claim. Every write by the worker must show it. */
  readonly token: string;
  /** When others may take the run over, unless a heartbeat comes first. */
  readonly expiresAt: Time;
}

/** What a waiting run waits for. The first to happen makes it due. */
export interface WaitingFor<Time = Date> {
  /** The names of events. */
  readonly events?: readonly string[];
  /** Runs whose end it waits for. */
  readonly runIds?: readonly string[];
  /** The end of its earliest sleep or timeout. */
  readonly until?: Time;
}

/** How often things happened to a run. */
export interface RunCounters {
  /** Attempts started. */
  readonly attempts: number;
  /** Attempts that failed. Only these spend the retry budget. */
  readonly failures: number;
  /** Attempts that ended in a release, a wait or a shutdown. */
  readonly releases: number;
  /** Retries scheduled. */
  readonly retries: number;
  /** Leases that expired. */
  readonly recoveries: number;
}

/** What a run is given when it is created. Only a debounced trigger or a restart changes any of it. */
export interface RunOrigin<Value = unknown> {
  /** The task that it executes. */
  readonly taskId: string;
  /** The queue that it waits in. */
  readonly queue: string;
  /** Higher runs first. */
  readonly priority: number;
  /** The input as the caller gave it. */
  readonly payload?: Value;
  /** The caller's own notes. */
  readonly meta?: Value;
  /** Triggers with the same key return this run. */
  readonly idempotencyKey?: string;
  /** No other active run has this key. */
  readonly singletonKey?: string;
  /** The key that its queue's limits count it under. */
  readonly concurrencyKey?: string;
  /** Until it starts, triggers with this key give it a new payload. */
  readonly debounceKey?: string;
  /** What it can be listed by. */
  readonly tags?: readonly string[];
  /** Its `startWithin` and `onFailure`, and the `retry` and `timeout` of its trigger. */
  readonly options?: StoredOptions;
  /** The run or schedule that it came from. */
  readonly source?: RunSource;
  /** The run that started it. */
  readonly parentRunId?: string;
  /** The caller that it belongs to. */
  readonly owner?: string;
  /** The trace that it continues. */
  readonly traceCarrier?: TraceCarrier;
}

/** The durable record of one execution of a task. */
export interface Run<Payload = unknown, Output = unknown> extends RunOrigin {
  /** Unique within its environment. */
  readonly id: string;
  /** The environment that it lives in. */
  readonly environment: Environment;
  /** Where it is in its life. */
  readonly status: RunStatus;
  /** The input as the caller gave it. */
  readonly payload: Payload;
  /** The caller's own notes. */
  readonly meta?: Record<string, unknown>;
  /** What the handler returned, once the run has succeeded. */
  readonly output?: Output;
  /** Why it failed, or why it is being retried. */
  readonly failure?: RunFailure;
  /** How often things happened to it. */
  readonly counters: RunCounters;
  /** The sequence of its latest event. */
  readonly eventSequence: number;
  /** When it was triggered. */
  readonly createdAt: Date;
  /** When its latest event occurred. */
  readonly updatedAt: Date;
  /** When it is, or last was, due. */
  readonly runAt: Date;
  /** When its first attempt started. */
  readonly startedAt?: Date;
  /** When it got its outcome. */
  readonly finishedAt?: Date;
  /** The latest value given to `context.progress`. */
  readonly progress?: unknown;
  /** What it waits for. */
  readonly waitingFor?: WaitingFor;
  /** The outcome that it gets once its compensations have run. */
  readonly pendingOutcome?: "failed" | "cancelled";
  /** The worker that holds it. */
  readonly lease?: RunLease;
  /** For a caller: the fields that policies left out, such as `["output", "salary"]`. It is not enumerable. */
  readonly withheld?: readonly (readonly (string | number)[])[];
}
