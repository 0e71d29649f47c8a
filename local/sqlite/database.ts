import type { DatabaseSync } from "node:sqlite";
import { setImmediate as nextTurn, setTimeout as sleep } from "node:timers/promises";
import { RunlaneError } from "@runlane/core";
import type { Migration, RunQuery, StorageFinding } from "@runlane/core/adapter";
import type { Database, Row, Tables } from "../storage/tables.ts";
import { checkDisk, checkObjects, refusal, tryWrites } from "./diagnose.ts";
import { SqliteHistory } from "./history_table.ts";
import { sqliteLines } from "./line_table.ts";
import { loadSqlite, openFile, pendingMigration } from "./open.ts";
import { SqliteRuns } from "./run_table.ts";
import { sqliteSchedules } from "./schedule_table.ts";
import { searchRuns } from "./search.ts";
import {
  sqliteDocuments,
  sqliteKeys,
  sqliteOutbox,
  sqliteStarts,
  sqliteTallies,
  sqliteWaiters,
  sqliteWatches,
} from "./side_tables.ts";
import { Statements } from "./statements.ts";
import { TaskChanges } from "./task_changes.ts";
import { extendTaskIndex, indexStep, shortTail, tailLength } from "./task_index.ts";
import { sqliteTurns } from "./turn_table.ts";

/** A lock that is held this long belongs to a process that is stuck, not to one that is busy. */
const defaultLockPatienceMs = 60_000;
/** Someone waits for the diagnosis, and Runlane itself holds the lock for milliseconds. */
const diagnosisPatienceMs = 3000;
/** Between two steps of indexing a long tail. Every process that waits for the lock asks again within this time. */
const indexPauseMs = 20;

/** Tables in a SQLite file, which several processes on one machine may share. */
export class SqliteDatabase implements Database {
  #sql: Statements | undefined;
  readonly #tables = new Map<string, SqliteTables>();
  /** Stops the indexing of a long tail, while that is going on. */
  #indexing: AbortController | undefined;
  readonly lockPatienceMs: number;
  readonly #shortTail: number;

  constructor(readonly path: string, tuning: { readonly lockPatienceMs?: number; readonly shortTail?: number } = {}) {
    this.lockPatienceMs = tuning.lockPatienceMs ?? defaultLockPatienceMs;
    this.#shortTail = tuning.shortTail ?? shortTail;
  }

  async start(): Promise<void> {
    if (this.#sql) return;
    this.#sql = new Statements(await this.#opening(openFile));
    if (await this.#whenFree(() => tailLength(this.#open())) > indexStep) void this.#indexLongTail();
  }

  async migrate({ dryRun }: { readonly dryRun: boolean }): Promise<Migration> {
    const pending = await this.#opening(pendingMigration);
    if (!dryRun) (await this.#opening(openFile)).close();
    return pending;
  }

  async diagnose(): Promise<StorageFinding[]> {
    const Sqlite = await loadSqlite();
    const { database } = this.#open();
    const damage = await this.#whenFree(() => checkObjects(Sqlite, database));
    if (damage.length > 0) return damage;
    const writes = await this.#whenFree(() => {
      database.exec("begin immediate");
      try {
        return tryWrites(Sqlite, database);
      } finally {
        rollBack(database);
      }
    }, Math.min(diagnosisPatienceMs, this.lockPatienceMs)).catch((error) => refusal("write", error));
    return [writes, ...checkDisk(this.path)];
  }

  close(): Promise<void> {
    this.#indexing?.abort();
    this.#indexing = undefined;
    this.#sql?.database.close();
    this.#sql = undefined;
    this.#tables.clear();
    return Promise.resolve();
  }

  /** The system's clock as SQLite reads it, which all processes share whatever they make of `Date`. */
  readClock(): Promise<number> {
    return this.#whenFree(() =>
      Math.round(this.#open().get<{ now: number }>("select unixepoch('subsec') as now")!.now * 1000)
    );
  }

  read<T>(environment: string, work: (tables: Tables) => T): Promise<T> {
    return this.#whenFree(() => this.#transact("begin", () => work(this.#tablesOf(environment))));
  }

  search(environment: string, query: RunQuery): Promise<Row[]> {
    return searchRuns((work) => this.read(environment, () => work(this.#open().within(environment))), query);
  }

  async write<T>(environment: string, work: (tables: Tables) => T): Promise<T> {
    // Taking the lock first means that nothing fails halfway for want of it.
    const result = await this.#whenFree(() =>
      this.#transact("begin immediate", (sql) => {
        const tables = this.#tablesOf(environment);
        const result = work(tables);
        tables.runs.taskChanges.save();
        const tail = tailLength(sql);
        if (tail > indexStep) void this.#indexLongTail();
        else if (tail >= this.#shortTail) extendTaskIndex(sql);
        return result;
      })
    );
    // The call blocked the event loop. One turn of it lets the callers who came meanwhile gather into the next batch.
    await nextTurn();
    return result;
  }

  async #opening<T>(open: (Sqlite: typeof DatabaseSync, path: string) => T): Promise<T> {
    const Sqlite = await loadSqlite();
    try {
      return await this.#whenFree(() => open(Sqlite, this.path));
    } catch (cause) {
      if (cause instanceof RunlaneError) throw cause;
      const message = `Cannot open ${JSON.stringify(this.path)} as a SQLite file: ${(cause as Error).message}`;
      throw new RunlaneError({ code: "configuration_invalid", message, cause });
    }
  }

  /** Brings the task index up to date in steps, as after an upgrade, without keeping the process alive for it. */
  async #indexLongTail(): Promise<void> {
    if (this.#indexing) return;
    const { signal } = this.#indexing = new AbortController();
    try {
      do {
        await sleep(indexPauseMs, undefined, { ref: false, signal });
        await this.#whenFree(() => this.#transact("begin immediate", extendTaskIndex));
      } while (tailLength(this.#open()) >= this.#shortTail);
    } catch {
      // Reads are right without it, only slower. The next write tries again, and meets the same fault in a caller's sight.
    }
    if (!signal.aborted) this.#indexing = undefined;
  }

  #tablesOf(environment: string): SqliteTables {
    if (!this.#tables.has(environment)) this.#tables.set(environment, sqliteTables(this.#open().within(environment)));
    return this.#tables.get(environment)!;
  }

  #transact<T>(begin: string, work: (sql: Statements) => T): T {
    const sql = this.#open();
    sql.run(begin);
    try {
      const result = work(sql);
      sql.run("commit");
      return result;
    } catch (error) {
      rollBack(sql.database);
      // They may remember what has now been undone.
      this.#tables.clear();
      throw error;
    }
  }

  /**
   * SQLite's own waiting would block the event loop, and with it every heartbeat. So it is told to fail, and we wait.
   */
  async #whenFree<T>(work: () => T, patienceMs = this.lockPatienceMs): Promise<T> {
    const deadline = performance.now() + patienceMs;
    for (let tries = 1;; tries++) {
      try {
        return work();
      } catch (error) {
        if (!isBusy(error)) throw error;
        if (performance.now() > deadline) {
          const message = `Another process has kept ${JSON.stringify(this.path)} to itself for over ${
            patienceMs / 1000
          }s.`;
          throw new RunlaneError({ code: "storage_unavailable", message });
        }
      }
      await sleep(1 + Math.random() * Math.min(tries, 10));
    }
  }

  #open(): Statements {
    if (this.#sql) return this.#sql;
    throw new RunlaneError({ code: "storage_unavailable", message: `${JSON.stringify(this.path)} is closed.` });
  }
}

type SqliteTables = Tables & { readonly runs: SqliteRuns };

function sqliteTables(sql: Statements): SqliteTables {
  return {
    runs: new SqliteRuns(sql, new TaskChanges(sql)),
    history: new SqliteHistory(sql),
    keys: sqliteKeys(sql),
    waiters: sqliteWaiters(sql),
    watches: sqliteWatches(sql),
    lines: sqliteLines(sql),
    turns: sqliteTurns(sql),
    starts: sqliteStarts(sql),
    outbox: sqliteOutbox(sql),
    tallies: sqliteTallies(sql),
    totals: sqliteDocuments(sql, "total"),
    paused: sqliteDocuments(sql, "paused"),
    schedules: sqliteDocuments(sql, "cursor"),
    storedSchedules: sqliteSchedules(sql),
    catalog: (kind) => sqliteDocuments(sql, kind),
  };
}

/** Deno gives no result code, so the message has to tell. */
function isBusy(error: unknown): boolean {
  return error instanceof Error && /database( table| schema)? is locked|locking protocol/.test(error.message);
}

function rollBack(database: DatabaseSync): void {
  try {
    database.exec("rollback");
  } catch {
    // After some errors, such as a full disk, SQLite has rolled back by itself.
  }
}
