import type { OutboxMessage } from "./outbox.ts";
import type { EventRecord, JournalEntry, RunRecord, RunState, StoredValue } from "./records.ts";
import type { RunLease } from "./run.ts";

/** A run to create, with all that is written beside it. */
export interface NewRun {
  /** The record. */
  readonly run: RunRecord;
  /** Its first events. */
  readonly events: readonly EventRecord[];
  /** Whether the id may exist, because the caller chose it or this create was sent before. */
  readonly checkId: boolean;
  /** The name of the idempotency key to take. */
  readonly idempotencyKey?: string;
  /** The name of the singleton key to take. It shares one namespace with idempotency keys. */
  readonly singletonKey?: string;
  /** Create it only while `run.parentRunId` is leased with this token. */
  readonly parentToken?: string;
  /** The journal that it starts with. */
  readonly entries?: readonly JournalEntry[];
  /** Its wakeup. */
  readonly outbox?: OutboxMessage;
}

/** What became of a {@link NewRun}. The refusals are checked in the order in which they are listed. */
export type CreateResult =
  | { readonly type: "created" }
  /** The parent is not leased with `parentToken`. */
  | { readonly type: "lease_lost" }
  /** `holder` has the idempotency key, the id or the singleton key. */
  | { readonly type: "idempotency_taken" | "id_taken" | "singleton_taken"; readonly holder: RunRecord }
  /** An open transaction holds a key or the id, so the answer is not known yet. Core asks again. */
  | { readonly type: "busy" };

/** A queue to claim from. Its limits hold across every claim on the store. */
export interface ClaimQueue {
  /** The queue's name. */
  readonly name: string;
  /** The most runs with one concurrency key that may hold a lease. Runs without a key count as one key. */
  readonly concurrencyLimit?: number;
  /** The most claims, for the queue or for each key, within any `perMs` milliseconds. */
  readonly rateLimit?: { readonly limit: number; readonly perMs: number; readonly perKey: boolean };
}

/** Which runs a worker asks for. */
export interface ClaimRequest {
  /** The queues to claim from, unless they are paused. */
  readonly queues: readonly ClaimQueue[];
  /** The tasks that the worker knows. */
  readonly taskIds: readonly string[];
  /** The most runs to claim. */
  readonly limit: number;
  /** The lease that each claimed run gets. */
  readonly lease: RunLease<number>;
  /** Consider these runs only, wherever they stand in line. */
  readonly runIds?: readonly string[];
}

/** One atomic change to an active run. It applies only if every guard that it gives holds. */
export interface RunChange {
  /** The run as core last saw it. */
  readonly run: RunRecord;
  /** Guard: the run is leased with this token. */
  readonly token?: string;
  /** Guard: the run's lease expires at or before `now`. */
  readonly leaseExpired?: boolean;
  /**
   * The next state, guarded by `run.state.sequence` being the stored sequence. Heartbeats change no sequence,
   * so a next state that has a lease keeps the stored lease and progress. Absent when only entries are written.
   */
  readonly state?: RunState;
  /** The events that lead to `state`. */
  readonly events: readonly EventRecord[];
  /** Journal entries to write. */
  readonly entries?: readonly JournalEntry[];
  /** Keys of this run that stay held only until the given time. One that is due at `now` is deleted. */
  readonly keyReleases?: readonly { readonly key: string; readonly at: number }[];
  /** A wakeup to store. */
  readonly outbox?: OutboxMessage;
}

/** What became of a {@link RunChange}. */
export type CommitResult =
  | {
    readonly type: "committed";
    /** Waiting runs that this change made due: the waiters of a run that finished, or the changed run itself. */
    readonly woken?: readonly { readonly runId: string; readonly queue: string }[];
  }
  /** A guard failed, or the run is finished or gone. Nothing was written. */
  | { readonly type: "conflict" };

/** A heartbeat. It changes no sequence and writes no event. */
export interface Renewal {
  /** The leased run. */
  readonly runId: string;
  /** Guard: the run is leased with this token, expired or not. */
  readonly token: string;
  /** The lease's new end. */
  readonly expiresAt: number;
  /** Replaces the stored progress, if given. */
  readonly progress?: StoredValue;
}

/** How far a schedule has been handled. */
export interface ScheduleCursor {
  /** The schedule's id. */
  readonly id: string;
  /** Counts the writes, from 1. */
  readonly version: number;
  /** Every occurrence up to and including this time is dealt with. */
  readonly through: number;
  /** The timing that `through` was counted under. */
  readonly timing: string;
}

/** What a deployment says about itself, for operators who do not have its code. */
export interface CatalogItem {
  /** What it describes. */
  readonly kind: "task" | "queue" | "schedule" | "worker";
  /** Unique within the kind. */
  readonly id: string;
  /** JSON text. */
  readonly body: string;
  /** When the store forgets it. */
  readonly expiresAt?: number;
}
