import type { OutboxMessage } from "./outbox.ts";
import type { EventRecord, JournalEntry, RunRecord, RunState, StoredValue } from "./records.ts";
import type { RunLease } from "./run.ts";
import type { ValueBound } from "./storage_reads.ts";

/** A run to create, with all that is written beside it. */
export interface NewRun {
  /** The record. It is neither leased nor finished. Only with `debounce` and `needsFormat` may it wait, for one run. */
  readonly run: RunRecord;
  /** Its first events. */
  readonly events: readonly EventRecord[];
  /**
   * Whether the id may exist, because the caller chose it or this create was sent before. If not, a store need not
   * look, but a later item that does check must still find this run, active or finished.
   */
  readonly checkId: boolean;
  /** The name of the idempotency key to take, and hold until it is released. The record's own key is only data. */
  readonly idempotencyKey?: string;
  /** The name of the singleton key to take. It shares one namespace with idempotency keys. */
  readonly singletonKey?: string;
  /** The debounce key to take, and what to do if another run holds it. */
  readonly debounce?: DebounceWrite;
  /** Create it only while `run.parentRunId` is leased with this token, expired or not. */
  readonly parentToken?: string;
  /** The journal that it starts with. */
  readonly entries?: readonly JournalEntry[];
  /**
   * The oldest format whose workers may claim it, since older ones would misread it. It changes nothing for this
   * Runlane, so a store that no older one shares may ignore it.
   */
  readonly needsFormat?: number;
  /** Its wakeup. */
  readonly outbox?: OutboxMessage;
}

/** A debounce key shares the namespace of the other keys. Core never releases one, so its holder may have finished. */
export interface DebounceWrite {
  /** The name of the key. Without `holderId`, the key must be free. */
  readonly key: string;
  /** Guard: this run holds the key. The new run takes it over. */
  readonly holderId?: string;
  /**
   * Guard: the holder is active, and has this sequence. No run is created then, and `checkId` is ignored. The record takes
   * the place of the holder's, whose id, task, creation, owner, parent and source it has. Its events are appended, it is
   * given the idempotency key beside those that it holds, and its wait is checked afresh.
   */
  readonly sequence?: number;
}

/** What became of a {@link NewRun}. The refusals are checked in the order in which they are listed. */
export type CreateResult =
  | { readonly type: "created" }
  /** It has taken the place of the holder of its debounce key. */
  | { readonly type: "updated" }
  /** The parent is not leased with `parentToken`. */
  | { readonly type: "lease_lost" }
  /** `holder`, as it is stored now, has the idempotency key, the id or the singleton key. */
  | { readonly type: "idempotency_taken" | "id_taken" | "singleton_taken"; readonly holder: RunRecord }
  /** `holder` has the debounce key, and the write named no holder. */
  | { readonly type: "debounce_taken"; readonly holder: RunRecord }
  /** A guard of `debounce` failed. */
  | { readonly type: "changed" }
  /** An open transaction holds a key or the id, so the answer is not known yet. Core asks again. */
  | { readonly type: "busy" };

/**
 * A queue to claim from. Its limits hold across every claim on the store, whatever tasks or runs each one asks for.
 * They come with the claim, so a deploy may add, change or remove one at any time, and the next claim goes by that.
 */
export interface ClaimQueue {
  /** The queue's name. */
  readonly name: string;
  /**
   * The most runs with one concurrency key that may hold a lease. Runs without a key count as one key. Every stored
   * lease counts: one that is overdue, and one that was taken before there was a limit.
   */
  readonly concurrencyLimit?: number;
  /**
   * The most runs claimed, for the queue or for each key, within any `perMs` milliseconds. A start at time `t` counts
   * for every claim whose `now` is before `t + perMs`, even one that comes late: see `rateLogGraceMs`. Starts that were
   * made without a rate limit, or with another `perMs` or `perKey`, need not count.
   */
  readonly rateLimit?: { readonly limit: number; readonly perMs: number; readonly perKey: boolean };
  /** The most runs of the queue that may hold a lease, whatever their keys. Leases count as for `concurrencyLimit`. */
  readonly totalConcurrencyLimit?: number;
  /**
   * Whether the queue's concurrency keys take turns within a priority, whatever their tasks. Runs without a key count as
   * one key. A turn is one run: the key's first in claim order. While a key has a run that could start, no other key
   * has two turns at that priority, within one claim or across several, and keys that keep arriving cannot put its turn
   * off for ever. The order within a round is the store's own. A claim gives its turns in the order of their taking.
   * Against other queues, a turn goes where the earliest of the runs that could start would go, or near there.
   */
  readonly fair?: boolean;
}

/**
 * Which runs a worker asks for. A worker gives the same `queues` and `taskIds` objects while they say the same, and never
 * alters them, so a store may keep what it works out from them in a `WeakMap`.
 */
export interface ClaimRequest extends ValueBound {
  /** The queues to claim from, unless they are paused. */
  readonly queues: readonly ClaimQueue[];
  /** The tasks that the worker knows. */
  readonly taskIds: readonly string[];
  /** The most runs to claim. */
  readonly limit: number;
  /** The lease that each claimed run gets. So runs may share a token. */
  readonly lease: RunLease<number>;
  /** Consider these runs only, wherever they stand in line. Every other condition of the claim still holds. */
  readonly runIds?: readonly string[];
}

/** One atomic change to an active run. It applies only if every guard that it gives holds. */
export interface RunChange {
  /** The run as core last saw it. */
  readonly run: RunRecord;
  /** Guard: the run is leased with this token, expired or not. */
  readonly token?: string;
  /** Guard, if true: the run has a lease, whose stored end is at or before `now`. */
  readonly leaseExpired?: boolean;
  /**
   * The next state, guarded by `run.state.sequence` being the stored sequence. Heartbeats change no sequence,
   * so a next state that has a lease keeps the stored lease and progress. Absent when only entries are written:
   * the sequence is then no guard, and there are no events, key releases or wakeup.
   */
  readonly state?: RunState;
  /** The events that lead to `state`. */
  readonly events: readonly EventRecord[];
  /** Journal entries to write. */
  readonly entries?: readonly JournalEntry[];
  /** If true, the run's entries of the kind `step` are deleted before `entries` are written. It comes with `state`. */
  readonly clearsSteps?: boolean;
  /** Replaces the run's payload with `value`. It comes with `state`. */
  readonly payload?: { readonly value?: StoredValue };
  /**
   * Runs to watch from now on, until they are named in `unwatch` or this run finishes. Unlike `waitingFor.runIds`, they
   * outlast each state, so a run that waits for thousands names each once. While any of them is finished or gone, this
   * run is woken whenever its state has at least one id in `waitingFor.runIds`. Watching a run again changes nothing.
   * It may come without `state`, as may `unwatch`, and each has up to 50,000 ids.
   */
  readonly watch?: readonly string[];
  /** Runs to watch no longer. One that is not watched is ignored, and none of them is in `watch`. */
  readonly unwatch?: readonly string[];
  /** The oldest format whose workers may claim the run from now on, as in {@link NewRun}. It needs no `state`. */
  readonly needsFormat?: number;
  /** Keys that are free from `at` on. One that is due at `now` is deleted. Another run's key is ignored. */
  readonly keyReleases?: readonly { readonly key: string; readonly at: number }[];
  /** As `keyReleases`, for every key that the run holds whose name begins with `prefix`. It comes with a finished state. */
  readonly releasesKeys?: { readonly prefix: string; readonly at: number };
  /**
   * Runs that are created if, and only if, the change applies. It comes with `state`. None can be refused: their ids are
   * new, and they take no key, name no `parentToken` and wait for no run.
   */
  readonly creates?: readonly NewRun[];
  /** A wakeup to store. */
  readonly outbox?: OutboxMessage;
}

/** What became of a {@link RunChange}. */
export type CommitResult =
  | {
    readonly type: "committed";
    /**
     * Waiting runs that this change made due, in any order: the waiters of a run that finished, or the changed run
     * itself. One that was due already may be named or left out.
     */
    readonly woken?: readonly { readonly runId: string; readonly queue: string }[];
  }
  /** A guard failed, the run is finished or gone, or `writeEntriesWithin` holds it. Nothing was written. */
  | { readonly type: "conflict" };

/** Entries for a leased run. */
export interface EntryWrite {
  /** The leased run. */
  readonly runId: string;
  /** Guard: the run is leased with this token, expired or not. */
  readonly token: string;
  /** Journal entries to write. */
  readonly entries: readonly JournalEntry[];
}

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
  readonly kind: "task" | "queue" | "schedule" | "worker" | "limits" | "held" | "retention";
  /** Unique within the kind. */
  readonly id: string;
  /** JSON text. */
  readonly body: string;
  /** From when it is expired. */
  readonly expiresAt?: number;
}
