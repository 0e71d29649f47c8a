import type { Actor, Environment, RunFailure, RunLease, RunOrigin, WaitingFor } from "./run.ts";

/** The kinds of event in a run's history. */
export const RunEventType = {
  Created: "run.created",
  DeliveryRequested: "run.delivery_requested",
  LeaseClaimed: "run.lease_claimed",
  Started: "run.started",
  Succeeded: "run.succeeded",
  Failed: "run.failed",
  RetryScheduled: "run.retry_scheduled",
  Released: "run.released",
  LeaseExpired: "run.lease_expired",
  CancellationRequested: "run.cancellation_requested",
  Cancelled: "run.cancelled",
  EventReceived: "run.event_received",
  Checkpointed: "run.checkpointed",
  OutcomePending: "run.outcome_pending",
  Compensated: "run.compensated",
  Debounced: "run.debounced",
} as const;
/** One of the values of {@link RunEventType}. */
export type RunEventType = (typeof RunEventType)[keyof typeof RunEventType];

/**
 * What an event that ends an attempt says about it.
 * @internal
 */
export interface AttemptEnd<Value = unknown> {
  /** The attempt that ended. Absent when the run was not executing. */
  readonly attempt?: number;
  /** The last progress that the attempt reported. */
  readonly progress?: Value;
}

/**
 * The events that were sent to a run, and that it had not taken when it finished.
 * @internal
 */
export interface UnreadEvents {
  /** How many there were. */
  readonly count: number;
  /** Their different names, up to 20. */
  readonly names: readonly string[];
}

/**
 * The fields of each kind of event. Users see times as `Date` and values decoded; stores keep times as
 * milliseconds and values encoded. One state machine reads both forms.
 */
export type RunEventBody<Time = Date, Value = unknown> =
  | {
    readonly type: "run.created";
    readonly runAt: Time;
    /** How many events its inbox starts with, when it resumes another run. */
    readonly messages?: number;
    /** The run of its debounce key that must end first. */
    readonly waitingFor?: WaitingFor<Time>;
  }
  /** A trigger with its debounce key has given it a new payload, and a new time. */
  | { readonly type: "run.debounced"; readonly runAt: Time }
  | {
    readonly type: "run.delivery_requested";
    /** When `tick()` asks again, if no worker has claimed the run by then. */
    readonly timeoutAt?: Time;
    /** When it came due, if that was at the end of its debounce key's earlier run and `startWithin` counts from there. */
    readonly dueAt?: Time;
  }
  | { readonly type: "run.lease_claimed"; readonly lease: RunLease<Time> }
  | { readonly type: "run.started"; readonly attempt: number }
  | { readonly type: "run.cancellation_requested"; readonly reason?: string }
  /** An event of this name was put into its inbox. */
  | { readonly type: "run.event_received"; readonly name: string }
  /** Steps are not events. This marks one that changes how the run must end, or the first after a lost lease. */
  | { readonly type: "run.checkpointed"; readonly hasChildren?: true; readonly hasCompensations?: true }
  /** A step was undone or, with `failure`, could not be. */
  | { readonly type: "run.compensated"; readonly step: string; readonly failure?: RunFailure<Value> }
  | {
    /** Its outcome is decided, and waits for its descendants to be cancelled and its steps to be undone. */
    readonly type: "run.outcome_pending";
    readonly outcome: "failed" | "cancelled";
    readonly failure?: RunFailure<Value>;
    readonly reason?: string;
    readonly progress?: Value;
  }
  | (
    & AttemptEnd<Value>
    & (
      | {
        readonly type: "run.succeeded";
        readonly output?: Value;
        /** Why the handler's output could not be stored. */
        readonly outputError?: string;
        readonly unreadEvents?: UnreadEvents;
      }
      | { readonly type: "run.failed"; readonly failure: RunFailure<Value>; readonly unreadEvents?: UnreadEvents }
      | { readonly type: "run.retry_scheduled"; readonly failure: RunFailure<Value>; readonly runAt: Time }
      | {
        readonly type: "run.released";
        readonly runAt: Time;
        readonly reason?: string;
        readonly meta?: Value;
        readonly waitingFor?: WaitingFor<Time>;
        /** The worker gave the run back unfinished, as at a shutdown. */
        readonly handedBack?: true;
        /** Its handler has never been called, so its `startWithin` still holds. */
        readonly unstarted?: true;
        /** The run starts over, with a new payload and no steps. */
        readonly restarted?: true;
        /** Why the run is held: its code no longer fits its steps, or a value cannot be decrypted. */
        readonly failure?: RunFailure<Value>;
      }
      | { readonly type: "run.lease_expired"; readonly workerId: string }
      | { readonly type: "run.cancelled"; readonly reason?: string; readonly unreadEvents?: UnreadEvents }
    )
  );

/** What every event has. */
export interface RunEventHeader<Time = Date> {
  /** Its place in the run's history, from 1 and without gaps. */
  readonly sequence: number;
  /** When it occurred. Never earlier than the event before it. */
  readonly occurredAt: Time;
  /** Who caused it. */
  readonly actor: Actor;
}

/** One entry in a run's append-only history. */
export type RunEvent =
  & RunEventHeader
  & { readonly runId: string }
  & (
    | Exclude<RunEventBody, { type: "run.created" }>
    | (Extract<RunEventBody, { type: "run.created" }> & RunOrigin & { readonly environment: Environment })
  );
