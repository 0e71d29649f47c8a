import type { RunEventBody, RunEventHeader } from "./events.ts";
import type { RunCounters, RunFailure, RunLease, RunOrigin, WaitingFor } from "./run.ts";
import type { RunStatus } from "./status.ts";

/** A user's value, encoded. Neither string holds U+0000 or half a surrogate pair, raw or escaped in `json`. */
export interface StoredValue {
  /** Plain JSON text that a database can read. */
  readonly json: string;
  /** What JSON cannot say, such as which strings are dates. Opaque text, present only where needed. */
  readonly marks?: string;
}

/** The part of a run that events change. In stores, times are milliseconds since the epoch. */
export interface RunState<Time = number, Value = StoredValue> extends RunCounters {
  /** Where the run is in its life. */
  readonly status: RunStatus;
  /** The sequence of its latest event. */
  readonly sequence: number;
  /** When its latest event occurred. */
  readonly updatedAt: Time;
  /** When it is, or last was, due. */
  readonly runAt: Time;
  /** When its first attempt started. */
  readonly startedAt?: Time;
  /** When it got its outcome. */
  readonly finishedAt?: Time;
  /** When its wakeup counts as unanswered. */
  readonly dispatchTimeoutAt?: Time;
  /** Leases lost in a row. */
  readonly lostLeases: number;
  /** For a run with `startWithin`: how many attempts were handed back before they had called the handler. */
  readonly unstarted?: number;
  /** The worker that holds it. */
  readonly lease?: RunLease<Time>;
  /** What the handler returned. */
  readonly output?: Value;
  /** Why it failed, or why it is being retried. */
  readonly failure?: RunFailure<Value>;
  /** The latest progress reported. */
  readonly progress?: Value;
  /** What it waits for. */
  readonly waitingFor?: WaitingFor<Time>;
  /** The outcome that it gets once its compensations have run. */
  readonly pendingOutcome?: "failed" | "cancelled";
  /** How many events its inbox has had, if any. */
  readonly messages?: number;
  /** It has started a child, so cancelling it must cancel that too. */
  readonly hasChildren?: true;
  /** It has finished a step that must be undone if it fails or is cancelled. */
  readonly hasCompensations?: true;
}

/** A run as stores keep it. Only `state` changes, but for a restart or a debounce. Records are plain JSON, and never mutated. */
export interface RunRecord extends RunOrigin<StoredValue> {
  /** Unique within its environment. */
  readonly id: string;
  /** When it was triggered. */
  readonly createdAt: number;
  /** How long its idempotency key outlives it, in milliseconds. */
  readonly idempotencyTtl?: number;
  /** Tells a resent create from another caller's use of the same supplied id. It also marks a detached child. */
  readonly nonce?: string;
  /** The schedule and the time that it is for. A retry or rerun has those of its source. */
  readonly occurrence?: { readonly id: string; readonly at: number };
  /** The roles of the caller that started it. An empty list marks the run of an anonymous caller, which has no owner. */
  readonly callerRoles?: readonly string[];
  /** The run of its debounce key whose end it waits, or waited, for. */
  readonly follows?: string;
  /** Marks the debounced trigger that last updated it, so that a resend of that one changes nothing. */
  readonly updatedBy?: string;
  /** In a run that `onFailure` made: the rest of what its handler gets. Its `payload` is that of the failed run. */
  readonly failedRun?: { readonly runId: string; readonly taskId: string; readonly failure: RunFailure<StoredValue> };
  /** The part that events change. */
  readonly state: RunState;
  /** Present only on an outline: about how many bytes were left out of it. See `ValueBound`. It is never stored. */
  readonly omittedBytes?: number;
}

/** What a run keeps of its caller. The application's own runs have neither. */
export type StoredCaller = Pick<RunRecord, "owner" | "callerRoles">;

/** An event as stores keep it. It leaves out what the record holds for good: the origin and the output. */
export type EventRecord = RunEventHeader<number> & RunEventBody<number, StoredValue>;

/** A run's saved steps, its inbox and its log lines. */
export type JournalKind = "step" | "message" | "log";

/** One item in a run's journal. Writing an entry replaces the one of the same kind and name. */
export interface JournalEntry {
  /** Which of the run's journals it belongs to. */
  readonly kind: JournalKind;
  /** Unique within the run and kind. */
  readonly name: string;
  /** Orders the entries of one kind. */
  readonly position: number;
  /** Opaque text. */
  readonly body: string;
}
