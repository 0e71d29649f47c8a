import type { Logger } from "./logger.ts";
import type { OutboxMessage } from "./outbox.ts";
import type { EventRecord, JournalEntry, RunRecord } from "./records.ts";
import type {
  Backlog,
  EventQuery,
  JournalQuery,
  PruneReport,
  PruneRequest,
  QueueRecord,
  RunQuery,
  RunScan,
  Tally,
  Total,
  ValueBound,
} from "./storage_reads.ts";
import type {
  CatalogItem,
  ClaimQueue,
  ClaimRequest,
  CommitResult,
  CreateResult,
  EntryWrite,
  NewRun,
  Renewal,
  RunChange,
  ScheduleCursor,
} from "./storage_writes.ts";
import type { ScheduleChange, ScheduleGroup, ScheduleQuery, StoredSchedule } from "./stored_schedules.ts";

/** What a store can do. Core refuses, with `capability_unsupported`, a call that needs what it cannot. */
export interface StorageCapabilities {
  /** What it has acknowledged survives a crash. */
  readonly durableState: boolean;
  /** Other processes cannot see its state. */
  readonly processLocalState: boolean;
  /** It deletes old runs. */
  readonly prunesRuns: boolean;
  /** It lists runs and events. */
  readonly readsRunHistory: boolean;
  /** It leases runs to workers. */
  readonly leasesRuns: boolean;
  /** It stores wakeups with the writes that ask for them. */
  readonly persistsOutbox: boolean;
  /** It fires each occurrence of a schedule once. */
  readonly claimsScheduleOccurrences: boolean;
  /** It holds idempotency keys. */
  readonly enforcesIdempotency: boolean;
  /** It holds singleton keys. */
  readonly enforcesSingleton: boolean;
  /** It holds queues to their limits. */
  readonly enforcesQueueConcurrency: boolean;
  /** It heeds `omitValuesOver` and `maxBytes`. Without this, core never gives them, and reads in small pages. */
  readonly boundsReads?: boolean;
  /** It heeds `watch` and `unwatch`, and has `listEnded`. Without this, each wait names every run that it is for. */
  readonly watchesRuns?: boolean;
  /** It heeds a change's `payload` and `clearsSteps`. Without this, a run cannot restart. */
  readonly rewritesRuns?: boolean;
  /** It heeds a queue's `fair` and `totalConcurrencyLimit`, and keeps catalog items of the kinds `limits` and `held`. */
  readonly sharesQueues?: boolean;
  /** It has `listStoredSchedules`, `listScheduleGroups` and `changeStoredSchedules`. Without this, none can be set. */
  readonly storesSchedules?: boolean;
  /** It heeds a prune's `sparesKeyHolders`, and keeps catalog items of the kind `retention`. */
  readonly prunesByRetention?: boolean;
  /** It heeds a new run's `debounce` and a change's `releasesKeys`. Without this, no run can be debounced. */
  readonly debouncesRuns?: boolean;
  /** It keeps a run's `tags`, and heeds those of a query. Without this, no run can have any. */
  readonly indexesTags?: boolean;
  /** It keeps a run's `options` and `failedRun`, and a state's `unstarted`. Without this, no run can have options. */
  readonly keepsRunOptions?: boolean;
  /** It heeds a change's `creates`. Without this, a task that has `onFailure` cannot be triggered. */
  readonly createsOnCommit?: boolean;
}

/** Given to every call on a store. */
export interface Scope {
  /** The call sees and changes nothing outside this environment. */
  readonly environment: string;
  /** The time, in whole milliseconds since the epoch. A store never decides by a clock of its own. */
  readonly now: number;
}

/** Given to a store or transport when it starts. */
export interface AdapterContext {
  /** Where warnings go. */
  readonly logger: Logger;
}

/** What `Storage.migrate` did, or would do. */
export interface Migration {
  /** The format version that it found; 0 for none. */
  readonly from: number;
  /** The format version of this Runlane. */
  readonly to: number;
  /** The statements that lead from one to the other. Empty if there is nothing to do. */
  readonly sql: string;
}

/** One thing that `Storage.diagnose` found. */
export interface StorageFinding {
  /** What was looked at: the server and what it lets this login do, or the stored format. */
  readonly check: "connection" | "schema";
  /** A `problem` keeps work from being done. A `warning` may be meant, or could not be made sure of. */
  readonly level: "ok" | "warning" | "problem";
  /** What was found and, unless all is well, what to do about it. */
  readonly message: string;
}

/**
 * Where runs live. Core decides every change; a store writes it atomically, and holds no lifecycle rules.
 *
 * Each call is one atomic operation, committed before it resolves. Calls that take a list answer item by item and
 * in order, and a refused item never affects its neighbours. A store that cannot be reached throws
 * `storage_unavailable`, after which the call may or may not have been applied. Lists may be empty, and calls may
 * overlap, within one process as well as between several.
 *
 * What was written comes back exactly, JSON text included. An optional field that was not given comes back absent or
 * `undefined`, never `null`. No text holds U+0000 or half a surrogate pair; any other character may occur. Ids take up
 * to 255 bytes, concurrency keys 1,024 and the names of held keys 2,048. "By id" means by bytes, not by a language's
 * rules; beyond ASCII, any fixed order will do. Times are whole numbers that may be zero or negative, and need 64 bits.
 * Priorities need 32.
 */
export interface Storage {
  /** Names the store in messages. */
  readonly name: string;
  /** What it can do. */
  readonly capabilities: StorageCapabilities;

  /** Connects, and checks or migrates the stored format. It may be called again after `close` or a failure. */
  start(context: AdapterContext): Promise<void>;
  /** Lets go of everything that would keep the process alive. Closing a closed store does nothing. */
  close(): Promise<void>;
  /** The clock that all users of a shared store follow, in whole milliseconds since the epoch. */
  readClock?(): Promise<number>;
  /**
   * Brings the stored format up to date, whether or not the store is started. With `dryRun` it only reads, and creates
   * nothing. A store that keeps no format leaves this out.
   */
  migrate?(options: { readonly dryRun: boolean }): Promise<Migration>;
  /**
   * Looks for what would make a started store refuse work. If its login may write, it tries each kind of write, and
   * leaves nothing of them behind.
   */
  diagnose?(scope: Scope): Promise<StorageFinding[]>;

  /** Creates runs, in order: a later item sees the keys and ids that an earlier one took. A refused one takes none. */
  create(scope: Scope, runs: readonly NewRun[]): Promise<CreateResult[]>;
  /** As `create`, inside a transaction that the application has opened on the same database. */
  createWithin?(scope: Scope, runs: readonly NewRun[], transaction: unknown): Promise<CreateResult[]>;
  /** Creates a run and, before anyone else can, claims it as if `runIds` named it. A refused run claims nothing. */
  createClaimed(
    scope: Scope,
    run: NewRun,
    claim: ClaimRequest,
  ): Promise<{ readonly result: CreateResult; readonly claimed?: RunRecord }>;
  /**
   * Leases due runs, and gives them in claim order: highest priority first, then earliest due, then first created,
   * which within one batch is the earlier item. There is one order across all the queues, tasks and keys asked for.
   * Each run gets the state and events that `claimRun` gives.
   *
   * A run is due once `claimDueAt` is at or before `now`, or once it is woken. One that an earlier call found due may
   * stay so for a `now` that is behind. Runs that cannot start must not make a claim slower. A claim that races others
   * may give fewer runs than it could, but an empty answer means that none can start, other than those they are taking.
   *
   * A store may cap how many newly due runs one claim brings in, so long as it takes those that were due first and
   * later claims bring in the rest. The order then holds among the runs that it has brought in.
   */
  claim(scope: Scope, request: ClaimRequest): Promise<RunRecord[]>;
  /**
   * Applies changes, at most one for each run.
   *
   * A run whose state has `waitingFor.runIds` is woken as soon as one of those is finished or gone, whichever of the
   * two writes comes first, and also when they race or share a batch. It is then due, and its record stays as it is.
   * One with the status `scheduled` is due from its `runAt`, be that earlier or later. Each new state replaces the run's wait: the old one wakes nobody, and the new one is checked afresh.
   */
  commit(scope: Scope, changes: readonly RunChange[]): Promise<CommitResult[]>;
  /**
   * Writes a leased run's entries inside a transaction that the application has opened on the same database. It gives
   * `false`, and writes nothing, unless the run is leased with that token. The lease cannot then change hands before the
   * transaction ends: until then `scan` passes the run by, and `commit` answers `conflict`, without waiting, to a change
   * that ends the lease, clears steps or writes one of these entries. Heartbeats and other changes go on. Transactions
   * that write under one lease take turns, each from this call to its end.
   */
  writeEntriesWithin?(scope: Scope, write: EntryWrite, transaction: unknown): Promise<boolean>;
  /** Resolves once every transaction in which `writeEntriesWithin` has written to this run has ended. */
  awaitWritesWithin?(scope: Scope, runId: string): Promise<void>;
  /** Extends leases, at most one for each run. Gives each stored sequence, or `undefined` if its lease is lost. */
  renew(scope: Scope, renewals: readonly Renewal[]): Promise<(number | undefined)[]>;

  /** Reads runs by id, in the order asked. An id may be asked for twice. */
  getRuns(scope: Scope, ids: readonly string[], bound?: ValueBound): Promise<(RunRecord | undefined)[]>;
  /** Reads a page of runs. */
  listRuns(scope: Scope, query: RunQuery): Promise<RunRecord[]>;
  /** Reads a page of a run's history. An unknown run has none. */
  listEvents(scope: Scope, query: EventQuery): Promise<EventRecord[]>;
  /** Reads a run's journal in the order of position. An unknown run has none. */
  listEntries(scope: Scope, query: JournalQuery): Promise<JournalEntry[]>;
  /**
   * Reads the ids of the runs that a run watches and that are finished or gone, in any order. A run that is itself
   * finished or gone watches none. It costs what it gives, however many are watched. An end that a process of format 1
   * wrote during an upgrade may be left out, and wakes the run only if `waitingFor.runIds` names it.
   */
  listEnded?(scope: Scope, runId: string): Promise<string[]>;
  /** Finds the runs that maintenance must look at, and changes nothing. Only `next_in_line` promises an order. */
  scan(scope: Scope, scan: RunScan): Promise<RunRecord[]>;
  /**
   * Deletes finished runs with their events, journal, keys and wakeups. It spares a run that is the parent, the
   * source or a child of an active run, or that an active run watches or waits for, woken or not. It also spares one
   * that has had no attempt and `follows` an active run. A deleted run's id is free again, and its starts still count
   * against rate limits.
   */
  prune(scope: Scope, request: PruneRequest): Promise<PruneReport>;

  /** Reads the run that holds a key at `now`. */
  getKeyHolder(scope: Scope, key: string): Promise<RunRecord | undefined>;
  /** Frees a key, if that run still holds it. */
  releaseKey(scope: Scope, key: string, runId: string): Promise<void>;

  /** Pauses or resumes a queue, which need hold no runs. A pause stops claims and nothing else. */
  setPaused(scope: Scope, queue: string, paused: boolean): Promise<void>;
  /**
   * From when a queue's rate limit admits another start of this concurrency key, where `""` is none, or `undefined` if
   * it does at `now`. Only a lane that publishes asks. Without this method, a refused run waits for a whole window.
   */
  getRateLimitEnd?(scope: Scope, queue: ClaimQueue, key: string): Promise<number | undefined>;
  /** Reads every queue that holds runs, finished ones included, or is paused, in any order. */
  listQueues(scope: Scope): Promise<QueueRecord[]>;
  /**
   * Counts the runs that wait, by queue and task, in any order. A store that has to read each run may stop after
   * `limit` runs of a queue, those that are due first. Without this method, core reads the first few runs of each queue.
   */
  listBacklog?(scope: Scope, limit: number): Promise<Backlog[]>;
  /**
   * Reads the tallies of the minutes that start at or after `since`, oldest first: one for each minute, queue and
   * status, as `tallyOf` counts them. Pruning takes runs out of them, and an empty one is left out.
   */
  listTallies(scope: Scope, since: number): Promise<Tally[]>;
  /** Reads the totals, in any order: one for each queue and kind that has occurred. Pruning leaves them as they are. */
  listTotals(scope: Scope): Promise<Total[]>;

  /** Reads every schedule's cursor, in any order. */
  listSchedules(scope: Scope): Promise<ScheduleCursor[]>;
  /**
   * Stores a cursor and creates its occurrences' runs together, if the stored version (0 for none) is the one
   * before it. Otherwise it writes nothing and gives `undefined`. The runs are answered as by `create`, and the cursor
   * is stored even if some are refused.
   */
  advanceSchedule(scope: Scope, cursor: ScheduleCursor, runs: readonly NewRun[]): Promise<CreateResult[] | undefined>;
  /** Reads stored schedules. They have nothing to do with the cursors, which are those of the code's schedules. */
  listStoredSchedules?(scope: Scope, query: ScheduleQuery): Promise<StoredSchedule[]>;
  /** Reads the groups of stored schedules, in any order. Every tick calls it, so it costs what it gives. */
  listScheduleGroups?(scope: Scope): Promise<ScheduleGroup[]>;
  /**
   * Applies changes, at most one for each schedule. One whose guard fails writes nothing and gives `undefined`, as may
   * one that would have to wait for a lock. The runs are answered as by `create`, and a refused one stops nothing.
   */
  changeStoredSchedules?(scope: Scope, changes: readonly ScheduleChange[]): Promise<(CreateResult[] | undefined)[]>;

  /**
   * Takes the wakeups whose `availableAt` is earliest, and at or before `now`, other than dead letters. It stores and
   * gives them, in any order, with the status `claimed` and with `until` as their `availableAt`.
   */
  claimOutbox(scope: Scope, request: { readonly limit: number; readonly until: number }): Promise<OutboxMessage[]>;
  /** Replaces stored wakeups, and deletes the `published` ones. One that is not stored is ignored. */
  settleOutbox(scope: Scope, messages: readonly OutboxMessage[]): Promise<void>;
  /** Reads stored wakeups, oldest request first. */
  listOutbox(scope: Scope, limit: number): Promise<OutboxMessage[]>;

  /** Writes catalog items, replacing those of the same kind and id, and forgets the expired ones of every kind. */
  putCatalog(scope: Scope, items: readonly CatalogItem[]): Promise<void>;
  /** Reads the unexpired catalog items of one kind, sorted by id. */
  listCatalog(scope: Scope, kind: CatalogItem["kind"]): Promise<CatalogItem[]>;
}
