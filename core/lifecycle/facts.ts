import type { JournalEntry, StoredValue } from "../contracts/records.ts";
import type { RunFailure, WaitingFor } from "../contracts/run.ts";
import type { RunChange } from "../contracts/storage_writes.ts";
import type { Retry } from "./backoff.ts";
import type { StartWindow } from "./expiry.ts";

/** How an attempt came to its end. */
export type Ending =
  | { readonly type: "returned"; readonly output?: StoredValue; readonly outputError?: string }
  | { readonly type: "threw"; readonly failure: RunFailure<StoredValue> }
  /** Stopped by its signal: it ran out of time, or its handler gave up when told to. */
  | { readonly type: "aborted"; readonly failure: RunFailure<StoredValue> }
  | { readonly type: "released"; readonly delayMs: number; readonly reason?: string; readonly meta?: StoredValue }
  /** It can do nothing until a wait ends. It knew of that many events in its inbox. */
  | (
    & { readonly type: "parked"; readonly waitingFor: WaitingFor<number>; readonly messagesSeen: number }
    & Pick<RunChange, "watch" | "unwatch">
  )
  /** It starts over with this payload. Its steps are cleared, and these entries written in their place. */
  | { readonly type: "restarted"; readonly payload?: StoredValue; readonly entries?: readonly JournalEntry[] }
  /** The code does not fit its journal, or a value cannot be decrypted. */
  | {
    readonly type: "held";
    readonly failure: RunFailure<StoredValue>;
    readonly delayMs: number;
    readonly unstarted?: boolean;
  }
  /** It has done what its pending outcome was waiting for. `failure` is that of a step that could not be undone. */
  | { readonly type: "wound_down"; readonly failure?: RunFailure<StoredValue> }
  /** Given back unfinished by its worker, through no fault of the handler. */
  | { readonly type: "handed_back"; readonly reason: string; readonly delayMs?: number; readonly unstarted?: boolean };

/** How many events a run has taken in all, and the names of those that it has not. */
export interface InboxSummary {
  readonly taken: number;
  readonly names: readonly string[];
}

/** An attempt has ended. */
export interface AttemptEnded {
  readonly type: "attempt_ended";
  readonly ending: Ending;
  readonly progress?: StoredValue;
  readonly retry: Retry;
  /** From 0 to 1, for the backoff's jitter. */
  readonly random: number;
  /** The wait before a retry, if the error or the task's own function has chosen it. */
  readonly retryDelayMs?: number;
  /** Its handler has stopped, so its worker can keep the lease and wind the run down, if that is needed. */
  readonly canStay?: boolean;
  readonly unread?: InboxSummary;
  readonly needsFormat?: number;
}

/** A running attempt stores steps. */
export interface StepsSaved {
  readonly type: "steps_saved";
  /** Whether any of them has settled. */
  readonly advanced: boolean;
  readonly hasChildren: boolean;
  readonly hasCompensations: boolean;
  readonly compensated: readonly { readonly step: string; readonly failure?: RunFailure<StoredValue> }[];
  readonly needsFormat?: number;
}

/** Something that happened to a run. */
export type Fact =
  | AttemptEnded
  | StepsSaved
  | { readonly type: "lease_expired" }
  /** With `expires`, a run that is too late to start fails here, and is not left to the worker that claims it. */
  | { readonly type: "delivery_due"; readonly expires?: boolean }
  /** The run is due, and a rate limit will refuse it until then. */
  | { readonly type: "delivery_put_off"; readonly until: number }
  | { readonly type: "event_sent"; readonly name: string }
  /** The handler that this attempt left parked has gone on. */
  | { readonly type: "went_on"; readonly attempt: number }
  | { readonly type: "cancel"; readonly reason?: string; readonly unread?: InboxSummary }
  | { readonly type: "descendants_cancelled"; readonly reason?: string; readonly unread?: InboxSummary };

/** What a decision depends on, besides the run and the fact. */
export interface Circumstances {
  readonly now: number;
  /** How long a wakeup for this run may go unanswered. Absent where workers poll, and none is sent again. */
  readonly dispatchTimeoutMs?: number;
  /** Only for a run with `startWithin` whose handler has never been called. */
  readonly window?: StartWindow;
}
