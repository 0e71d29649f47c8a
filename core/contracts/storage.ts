import type { Logger } from "./logger.ts";
import type { OutboxMessage } from "./outbox.ts";
import type { EventRecord, JournalEntry, RunRecord } from "./records.ts";
import type {
  EventQuery,
  JournalQuery,
  PruneReport,
  PruneRequest,
  QueueRecord,
  RunQuery,
  RunScan,
  Tally,
} from "./storage_reads.ts";
import type {
  CatalogItem,
  ClaimRequest,
  CommitResult,
  CreateResult,
  NewRun,
  Renewal,
  RunChange,
  ScheduleCursor,
} from "./storage_writes.ts";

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

/**
 * Where runs live. Core decides every change; a store writes it atomically, and holds no lifecycle rules.
 *
 * Each call is one atomic operation, committed before it resolves. Calls that take a list answer item by item and
 * in order, and a refused item never affects its neighbours. A store that cannot be reached throws
 * `storage_unavailable`, after which the call may or may not have been applied.
 */
export interface Storage {
  /** Names the store in messages. */
  readonly name: string;
  /** What it can do. */
  readonly capabilities: StorageCapabilities;

  /** Connects, and checks or migrates the stored format. It may be called again after `close` or a failure. */
  start(context: AdapterContext): Promise<void>;
  /** Lets go of everything that would keep the process alive. */
  close(): Promise<void>;
  /** The clock that all users of a shared store follow, in milliseconds since the epoch. */
  readClock?(): Promise<number>;

  /** Creates runs, in order: a later item sees the keys and ids that an earlier one took. */
  create(scope: Scope, runs: readonly NewRun[]): Promise<CreateResult[]>;
  /** As `create`, inside a transaction that the application has opened on the same database. */
  createWithin?(scope: Scope, runs: readonly NewRun[], transaction: unknown): Promise<CreateResult[]>;
  /** Creates a run and, before anyone else can, claims it if its queue allows. */
  createClaimed(
    scope: Scope,
    run: NewRun,
    claim: ClaimRequest,
  ): Promise<{ readonly result: CreateResult; readonly claimed?: RunRecord }>;
  /**
   * Leases due runs: highest priority first, then earliest due, then first created. Each gets the state and events
   * that `claimRun` gives. Runs that cannot start must not make it slower. An empty answer means that none can.
   */
  claim(scope: Scope, request: ClaimRequest): Promise<RunRecord[]>;
  /**
   * Applies changes, at most one for each run. A run that waits for other runs is due as soon as one of them is
   * finished or gone, whichever of the two writes comes first. Its record stays as it is.
   */
  commit(scope: Scope, changes: readonly RunChange[]): Promise<CommitResult[]>;
  /** Extends leases, at most one for each run. Gives each run's sequence, or `undefined` if its lease is lost. */
  renew(scope: Scope, renewals: readonly Renewal[]): Promise<(number | undefined)[]>;

  /** Reads runs by id. */
  getRuns(scope: Scope, ids: readonly string[]): Promise<(RunRecord | undefined)[]>;
  /** Reads a page of runs. */
  listRuns(scope: Scope, query: RunQuery): Promise<RunRecord[]>;
  /** Reads a page of a run's history. */
  listEvents(scope: Scope, query: EventQuery): Promise<EventRecord[]>;
  /** Reads a run's journal in the order of position. */
  listEntries(scope: Scope, query: JournalQuery): Promise<JournalEntry[]>;
  /** Finds the runs that maintenance must look at. */
  scan(scope: Scope, scan: RunScan): Promise<RunRecord[]>;
  /**
   * Deletes finished runs with their events, journal, keys and wakeups. It spares a run that is the parent, the
   * source or a child of an active run, or that an active run waits for.
   */
  prune(scope: Scope, request: PruneRequest): Promise<PruneReport>;

  /** Reads the run that holds a key at `now`. */
  getKeyHolder(scope: Scope, key: string): Promise<RunRecord | undefined>;
  /** Frees a key, if that run still holds it. */
  releaseKey(scope: Scope, key: string, runId: string): Promise<void>;

  /** Pauses or resumes a queue. */
  setPaused(scope: Scope, queue: string, paused: boolean): Promise<void>;
  /** Reads every queue that holds runs or is paused. */
  listQueues(scope: Scope): Promise<QueueRecord[]>;
  /** Reads the tallies of the minutes from `since` on, oldest first. Pruning takes runs out of them. */
  listTallies(scope: Scope, since: number): Promise<Tally[]>;

  /** Reads every schedule's cursor. */
  listSchedules(scope: Scope): Promise<ScheduleCursor[]>;
  /**
   * Stores a cursor and creates its occurrences' runs together, if the stored version (0 for none) is the one
   * before it. Otherwise it writes nothing and gives `undefined`.
   */
  advanceSchedule(scope: Scope, cursor: ScheduleCursor, runs: readonly NewRun[]): Promise<CreateResult[] | undefined>;

  /** Marks the longest available wakeups, other than dead letters, as `claimed` and unavailable until `until`. */
  claimOutbox(scope: Scope, request: { readonly limit: number; readonly until: number }): Promise<OutboxMessage[]>;
  /** Replaces stored wakeups, and deletes the `published` ones. One that is not stored is ignored. */
  settleOutbox(scope: Scope, messages: readonly OutboxMessage[]): Promise<void>;
  /** Reads stored wakeups, oldest request first. */
  listOutbox(scope: Scope, limit: number): Promise<OutboxMessage[]>;

  /** Writes catalog items, replacing those of the same kind and id, and forgets the expired ones. */
  putCatalog(scope: Scope, items: readonly CatalogItem[]): Promise<void>;
  /** Reads the unexpired catalog items of one kind, by id. */
  listCatalog(scope: Scope, kind: CatalogItem["kind"]): Promise<CatalogItem[]>;
}
