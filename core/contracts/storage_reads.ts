import type { Filter } from "./filter.ts";
import type { JournalKind, RunRecord } from "./records.ts";
import type { FinishedStatus, RunStatus } from "./status.ts";

/** What runs are listed by. */
export const RunSortField = { CreatedAt: "created_at", UpdatedAt: "updated_at", RunAt: "run_at" } as const;
/** One of the values of {@link RunSortField}. */
export type RunSortField = (typeof RunSortField)[keyof typeof RunSortField];

/** What events are listed by. Time never runs backwards within a run, so both give one order. */
export const RunEventSortField = { Sequence: "sequence", OccurredAt: "occurred_at" } as const;
/** One of the values of {@link RunEventSortField}. */
export type RunEventSortField = (typeof RunEventSortField)[keyof typeof RunEventSortField];

/** Which way a list is sorted. */
export const SortDirection = { Asc: "asc", Desc: "desc" } as const;
/** One of the values of {@link SortDirection}. */
export type SortDirection = (typeof SortDirection)[keyof typeof SortDirection];

/** Inclusive bounds on a time. */
export interface TimeRange<Time = Date> {
  /** The earliest time. */
  readonly from?: Time;
  /** The latest time. */
  readonly to?: Time;
}

/** A place in a list of runs: the time that it is sorted by, then the id. */
export interface RunPosition {
  /** The time that the list is sorted by. */
  readonly time: number;
  /** Breaks ties. */
  readonly id: string;
}

/**
 * Keeps large values out of an answer, in a store that has `boundsReads`.
 *
 * A run that lacks a value comes as an outline, which has `omittedBytes`. A store may keep other fields in one text
 * with a value, so an outline may also lack the run's `payload`, `meta`, `source`, `traceCarrier`, `nonce`,
 * `callerRoles`, `tags`, `options`, `failedRun`, and its keys other than the concurrency key. That of a succeeded run may lack its `output` and the rest of
 * its state, other than the status, the sequence, the attempts and the times. Core reads the whole run before it
 * changes one.
 */
export interface ValueBound {
  /** Leave out each payload, meta, output and progress that takes more than about this many bytes. At least 1,024. */
  readonly omitValuesOver?: number;
}

/** A page of runs. Every condition that is given must hold; lists are never empty and hold no repeats. */
export interface RunQuery extends ValueBound {
  /** Any of these statuses. */
  readonly statuses?: readonly RunStatus[];
  /** Any of these tasks. */
  readonly taskIds?: readonly string[];
  /** Any of these queues. */
  readonly queues?: readonly string[];
  /** Runs that have this one as their source. */
  readonly sourceRunId?: string;
  /** Children of this run. */
  readonly parentRunId?: string;
  /** Runs of this owner. Other owners' runs should not make the query slower. */
  readonly owner?: string;
  /** All of these tags, in a store that has `indexesTags`. Runs that lack the rarest should not make the query slower. */
  readonly tags?: readonly string[];
  /** What a run must meet, as `matchesFilter` decides it of the whole run. It applies before the page is cut. */
  readonly filter?: Filter;
  /** Bounds on each time that runs can be sorted by. */
  readonly ranges?: { readonly [Field in RunSortField]?: TimeRange<number> };
  /** The time to sort by. Ties go by id, in the same direction. */
  readonly sortBy: RunSortField;
  /** Which way to sort. */
  readonly direction: SortDirection;
  /** Start after this place, in that direction. No run need be there. */
  readonly after?: RunPosition;
  /** The most runs to give. */
  readonly limit: number;
}

/** A page of one run's history. */
export interface EventQuery {
  /** The run. */
  readonly runId: string;
  /** Which way to sort by sequence. */
  readonly direction: SortDirection;
  /** Start after this sequence, in that direction. */
  readonly after?: number;
  /** The most events to give. */
  readonly limit: number;
  /** Give only the first events, as far as they fit in about this many bytes. That may be none. */
  readonly maxBytes?: number;
}

/** Entries of one run's journal. */
export interface JournalQuery {
  /** The run. */
  readonly runId: string;
  /** Which journal. */
  readonly kind: JournalKind;
  /** Only the entry of this name. */
  readonly name?: string;
  /** Only entries after this position. */
  readonly after?: number;
  /** Stop after the entry with which the bodies reach this many bytes of UTF-8, and no sooner. */
  readonly maxBytes?: number;
}

/** Active runs that maintenance must look at. */
export type RunScan =
  & ValueBound
  & (
    /** Runs whose lease expires at or before `now`. */
    | { readonly type: "expired_leases"; readonly limit: number }
    /** Runs whose `deliveryDueAt` is at or before `now`, and waiters that were woken. */
    | { readonly type: "due_deliveries"; readonly limit: number }
    /**
     * Due runs of a queue, of any task, in claim order. One whose time came only after it was last written may be left
     * out. With `key`, only the runs of that concurrency key, where `""` is none.
     */
    | { readonly type: "next_in_line"; readonly limit: number; readonly queue: string; readonly key?: string }
  );

/** Finished runs to delete, in the order of `updatedAt` and id. */
export interface PruneRequest {
  /** Any of these statuses. */
  readonly statuses: readonly FinishedStatus[];
  /** Last updated strictly before this time. */
  readonly before: number;
  /** Start after this place. */
  readonly after?: RunPosition;
  /** The most runs to look at, spared ones included. */
  readonly limit: number;
  /** Look at these runs alone. They were chosen by the conditions above, but may since have been deleted. */
  readonly runIds?: readonly string[];
  /**
   * Also spare a run that holds a key whose release is after `now`, and the child of a failed run, which a resume needs. A
   * key that was never released spares none.
   */
  readonly sparesKeyHolders?: boolean;
}

/** What a {@link PruneRequest} did. */
export interface PruneReport {
  /** Runs deleted. */
  readonly pruned: number;
  /** The last run looked at, if more follow it. */
  readonly next?: RunPosition;
}

/** What a queue holds. */
export interface QueueRecord {
  /** The queue's name. */
  readonly name: string;
  /** Whether claims pass it by. */
  readonly paused: boolean;
  /** Stored runs by status. Zeros may be left out. */
  readonly counts: { readonly [Status in RunStatus]?: number };
  /** The earliest time since which a run has been due and unclaimed. Absent if none is due at `now`. */
  readonly oldestDueAt?: number;
}

/** The unfinished runs of one task in one queue that no worker holds. One whose lease has expired is among them. */
export interface Backlog {
  /** The queue's name. */
  readonly queue: string;
  /** The task's id. */
  readonly taskId: string;
  /** Whether the queue is paused. */
  readonly paused: boolean;
  /** How many there are. */
  readonly count: number;
  /** How many of them are due at `now`. A lease that has expired makes its run due since then. */
  readonly due: number;
  /** The earliest time since which one has been due, and no earlier than its creation. Absent if none is due. */
  readonly oldestDueAt?: number;
  /** Whether the store stopped counting, so that there may be more. */
  readonly isPartial?: boolean;
}

/** The stored runs of one queue that finished with one status in one minute. */
export interface Tally {
  /** The queue's name. */
  readonly queue: string;
  /** The start of the minute. */
  readonly minute: number;
  /** How they finished. */
  readonly status: FinishedStatus;
  /** How many there are. */
  readonly count: number;
  /** The sum of their times from first start to finish. A run that never started adds nothing. */
  readonly durationMs: number;
}

/** How often one thing has ever happened in one queue. It only grows. */
export interface Total {
  /** The queue's name. */
  readonly queue: string;
  /** Runs that finished with this status, or committed changes that had the guard `leaseExpired`. */
  readonly kind: FinishedStatus | "lease_expired";
  /** How many there have been. */
  readonly count: number;
  /** The sum of the runs' times, as in a {@link Tally}. Leases add nothing. */
  readonly durationMs: number;
}

/** The time that `field` sorts a run by. */
export function sortTime(run: RunRecord, field: RunSortField): number {
  if (field === "created_at") return run.createdAt;
  return field === "updated_at" ? run.state.updatedAt : run.state.runAt;
}

/** The place of a run in a list that is sorted by `field`. */
export function positionOf(run: RunRecord, field: RunSortField): RunPosition {
  return { time: sortTime(run, field), id: run.id };
}
