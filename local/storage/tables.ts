import type { RunStatus } from "@runlane/core";
import type {
  AdapterContext,
  CatalogItem,
  EventQuery,
  EventRecord,
  JournalEntry,
  JournalQuery,
  Migration,
  OutboxMessage,
  RunQuery,
  RunRecord,
  ScheduleCursor,
  StorageFinding,
  Tally,
  Total,
} from "@runlane/core/adapter";
import type { ScheduleTable } from "./stored_schedules.ts";
import type { TurnTable } from "./turns.ts";

/**
 * Memory and SQLite both answer without waiting, so the storage contract is written once, over these plain tables.
 * A database only keeps rows and their indexes.
 */
export interface Database {
  start(context: AdapterContext): Promise<void>;
  close(): Promise<void>;
  readClock?(): Promise<number>;
  migrate?(options: { readonly dryRun: boolean }): Promise<Migration>;
  diagnose?(): Promise<StorageFinding[]>;
  /** Lists the runs that meet a filter on values, and lets other work go on meanwhile. The query has a bound. */
  search?(environment: string, query: RunQuery): Promise<Row[]>;
  /** Runs `work` on one environment's tables, seeing one state of them. */
  read<T>(environment: string, work: (tables: Tables) => T): Promise<T>;
  /** Runs `work` with no other writer, and commits what it did. */
  write<T>(environment: string, work: (tables: Tables) => T): Promise<T>;
}

/** The tables of one environment. */
export interface Tables {
  readonly runs: RunTable;
  readonly history: HistoryTable;
  readonly keys: KeyTable;
  readonly waiters: WaiterTable;
  readonly watches: WatchTable;
  readonly lines: LineTable;
  readonly turns: TurnTable;
  readonly starts: StartTable;
  readonly outbox: OutboxTable;
  readonly tallies: TallyTable;
  readonly totals: NamedTable<TotalRow>;
  readonly paused: NamedTable<{ readonly id: string }>;
  readonly schedules: NamedTable<ScheduleCursor>;
  readonly storedSchedules: ScheduleTable;
  catalog(kind: CatalogItem["kind"]): NamedTable<CatalogItem>;
}

/** A place in the order of claims: higher priority first, then earlier due, then first created. */
export interface Rank {
  readonly priority: number;
  readonly dueAt: number;
  readonly serial: number;
}

/** A run, and where it stands for claims. */
export interface Row {
  /** Counts up as runs are created. */
  readonly serial: number;
  readonly run: RunRecord;
  /** From when it may be claimed. */
  readonly dueAt: number | undefined;
  /** Whether it has been found due. Claims walk ready rows only, so runs that are not due cost them nothing. */
  readonly ready: boolean;
  /** From when `tick()` must ask for its delivery. */
  readonly deliverAt: number | undefined;
}

/** The ready runs of one queue, task and concurrency key, where `""` is none. */
export interface Line {
  readonly queue: string;
  readonly taskId: string;
  readonly key: string;
}

/** A line, and the rank of its first run. */
export interface LineHead extends Line, Rank {}

/** How long a line is out of the walk, because its key's rate limit is used up. */
export interface Rest {
  /** When to look at it again. */
  readonly resumeAt: number;
  /** The limit that was used up. A claim that gives another one looks at it again at once. */
  readonly usedLimit: number;
}

/** Where a line that has a key stands. */
export interface LineMarker extends LineHead, Partial<Rest> {}

/** Some of the unfinished runs of one queue and status. */
export interface ActiveCount {
  readonly queue: string;
  readonly status: RunStatus;
  readonly count: number;
  /** A due time of an unclaimed run of the queue, or `Infinity`. The queue's earliest is among its parts, if it has come. */
  readonly dueAt: number;
}

/** A part of a `Backlog`. */
export interface WaitingCount {
  readonly queue: string;
  readonly taskId: string;
  readonly count: number;
  readonly due: number;
  /** `Infinity` if none is due. */
  readonly oldestDueAt: number;
}

/**
 * A method that reads many rows gives outlines of the runs that have a value of more than `omitOver` bytes. A table that
 * holds its rows in memory anyway may give them whole. An outline must never be written back.
 */
export interface RunTable {
  get(id: string, omitOver?: number): Row | undefined;
  insert(row: Omit<Row, "serial">): Row;
  /** Stores a run's next state and place. */
  update(before: Row, after: Row): void;
  /** Stores the payload of a row that has just been updated. */
  putPayload(row: Row): void;
  /** The same for all that a trigger gives a run: its payload, queue, priority, keys, tags and notes. */
  putOrigin(before: Row, after: Row): void;
  /** Keeps workers of format 1 from claiming the run. Only a table that other processes share has this. */
  barFormat1?(row: Row): void;
  delete(row: Row): void;
  /** The first rows of a line, by rank. */
  ready(line: Line, limit: number, omitOver: number): Row[];
  /** The rank of a line's first row. */
  firstRank(line: Line): Rank | undefined;
  /** The lines of a queue that have no key, one for each task. */
  unkeyedHeads(queue: string): LineHead[];
  /** The first ready rows of a queue, or of one key in it, across tasks and by rank. */
  readyInQueue(queue: string, key: string | undefined, limit: number, omitOver?: number): Row[];
  /** Rows that are due but not yet ready, earliest first. */
  comingDue(now: number, limit: number, omitOver: number): Row[];
  dueDeliveries(now: number, limit: number, omitOver?: number): Row[];
  expiredLeases(now: number, limit: number, omitOver?: number): Row[];
  /** Counts the leases of a queue, or of one key in it. */
  countLeased(queue: string, key?: string): number;
  list(query: RunQuery): Row[];
  /** Whether an unfinished run has this one as its parent or source. */
  hasActiveOffspring(id: string): boolean;
  /** Counts the unfinished runs, in parts for the caller to add up. */
  countActive(now: number): ActiveCount[];
  /** Counts the unfinished runs that no worker holds, in parts. It looks at no more than `limit` ready runs of a task. */
  countWaiting(now: number, limit: number): WaitingCount[];
}

export interface HistoryTable {
  append(row: Row, events: readonly EventRecord[]): void;
  events(row: Row, query: EventQuery): EventRecord[];
  putEntry(row: Row, entry: JournalEntry): void;
  entries(row: Row, query: JournalQuery): JournalEntry[];
  deleteEntries(row: Row, kind: JournalEntry["kind"]): void;
  delete(row: Row): void;
}

export interface KeyRow {
  readonly key: string;
  readonly runId: string;
  readonly expiresAt?: number;
}

export interface KeyTable {
  get(key: string): KeyRow | undefined;
  put(row: KeyRow): void;
  delete(key: string): void;
  heldBy(runId: string): string[];
  deleteHeldBy(runId: string): void;
}

/** That one run waits for the end of another. */
export interface Wait {
  readonly awaitedId: string;
  readonly waiterId: string;
}

/** Which runs wait for the end of which. */
export interface WaiterTable {
  add(awaitedId: string, waiterId: string): void;
  remove(awaitedId: string, waiterId: string): void;
  of(awaitedIds: readonly string[]): Wait[];
}

/** That one run watches another. */
export interface Watch {
  readonly watchedId: string;
  readonly watcherId: string;
}

/** Which runs watch which. A watch is marked when its run ends, so that finding those costs nothing for the others. */
export interface WatchTable {
  put(watch: Watch, hasEnded: boolean): void;
  delete(watch: Watch): void;
  deleteOf(watcherId: string): void;
  /** Marks the watches of runs that have finished, and gives them. */
  markEnded(watchedIds: readonly string[]): Watch[];
  /** The runs that one watches and that are marked. No more are read than are asked for. */
  marked(watcherId: string): Iterable<string>;
  watchersOf(watchedId: string): string[];
}

export interface LineTable {
  get(line: Line): LineMarker | undefined;
  /** Stores a marker that is new, ranks better than before or has ended its rest. In a fair queue, it gets a ticket. */
  put(marker: LineMarker): void;
  /** Moves a marker on to the run that is now first in its line. */
  move(line: Line, rank: Rank): void;
  rest(line: Line, rest: Rest): void;
  delete(line: Line): void;
  /** For each task of a queue, the best marker that is not resting. */
  heads(queue: string): LineHead[];
  /** The markers of a queue and task that are not resting, and rank next after this one. */
  after(head: LineHead, limit: number): LineHead[];
  /** The resting marker of a queue that is the first to resume. */
  firstResting(queue: string): LineMarker | undefined;
}

/** The starts that count against rate limits, each until it leaves its window. */
export interface StartTable {
  add(queue: string, key: string, expiresAt: number, count: number): void;
  /** How many still count at `now`, and when the first of them stops. */
  inWindow(queue: string, key: string, now: number): { count: number; firstExpiry: number | undefined };
  deleteExpired(before: number): void;
}

export interface OutboxTable {
  has(message: OutboxMessage): boolean;
  put(message: OutboxMessage): void;
  delete(message: OutboxMessage): void;
  deleteOf(runId: string): void;
  /** Messages other than dead letters that are available at `now`, longest available first. */
  available(now: number, limit: number): OutboxMessage[];
  oldest(limit: number): OutboxMessage[];
}

export interface TallyTable {
  /** Adds to a tally, and deletes one whose count falls to zero. */
  add(tally: Tally): void;
  since(minute: number): Tally[];
}

export interface TotalRow extends Total {
  readonly id: string;
  /** How many of its runs are no longer stored. */
  readonly pruned: number;
}

/** A small table of JSON documents. */
export interface NamedTable<Item extends { readonly id: string }> {
  get(id: string): Item | undefined;
  put(item: Item): void;
  delete(id: string): void;
  all(): Item[];
}

/** The `omitOver` with which the store reads rows for its own work, of which it may hold a thousand. */
export const ownBound = 8192;

/** A row with all its values, as it must be to be written. */
export function wholeRow({ runs }: Tables, row: Row): Row {
  return row.run.omittedBytes === undefined ? row : runs.get(row.run.id)!;
}

/** The line that a run waits in. */
export function lineOf({ queue, taskId, concurrencyKey = "" }: RunRecord): Line {
  return { queue, taskId, key: concurrencyKey };
}

/** The rank of a row that has a due time. */
export function rankOf({ run, dueAt, serial }: Row): Rank {
  return { priority: run.priority, dueAt: dueAt!, serial };
}

/** The line of a row that is first in it. */
export function headOf({ run: { queue, taskId, concurrencyKey = "", priority }, dueAt, serial }: Row): LineHead {
  return { queue, taskId, key: concurrencyKey, priority, dueAt: dueAt!, serial };
}

export function compareRanks(a: Rank, b: Rank): number {
  return b.priority - a.priority || a.dueAt - b.dueAt || a.serial - b.serial;
}

export function compareRows(a: Row, b: Row): number {
  return b.run.priority - a.run.priority || a.dueAt! - b.dueAt! || a.serial - b.serial;
}

export function compareText(a: string, b: string): number {
  return a < b ? -1 : a > b ? 1 : 0;
}
