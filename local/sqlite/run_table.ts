import { runStatusValues } from "@runlane/core";
import { isFinished, type RunQuery } from "@runlane/core/adapter";
import { originOf } from "@runlane/core/internal";
import type { ActiveCount, Line, LineHead, Rank, Row, RunTable, WaitingCount } from "../storage/tables.ts";
import { damagedPayloads } from "./damage.ts";
import { LineHeads } from "./line_heads.ts";
import { rowColumns, type SelectedRow, stateText, toRow } from "./rows.ts";
import { countActive, countWaiting } from "./run_counts.ts";
import { listRuns } from "./run_list.ts";
import type { Statements } from "./statements.ts";
import { addTags, removeTags } from "./tags.ts";
import type { TaskChanges } from "./task_changes.ts";

const activeStatuses = runStatusValues.filter((status) => !isFinished(status)).map((status) => `'${status}'`).join();

const leasedInQueue = `select count(*) as count
  from runs indexed by runs_leased
  where environment = :environment and queue = :queue and lease_expires_at is not null`;
const leasedOfKey = `${leasedInQueue} and concurrency_key = :key`;

/** The fixed statements by their clauses and bound. A text that is built anew must be hashed anew to be looked up. */
const selects = new Map<string, Map<number | undefined, string>>();

/**
 * The runs of one environment in SQLite. Each query names its index: SQLite has no statistics here, and a wrong guess
 * would walk the whole history.
 */
export class SqliteRuns implements RunTable {
  readonly #heads: LineHeads;

  constructor(readonly sql: Statements, readonly taskChanges: TaskChanges) {
    this.#heads = new LineHeads(sql);
  }

  get(id: string, omitOver?: number): Row | undefined {
    return this.#rows("indexed by runs_id where environment = :environment and id = :id", { id }, omitOver)[0];
  }

  insert({ run, dueAt, ready, deliverAt }: Omit<Row, "serial">): Row {
    const { id, taskId, queue, concurrencyKey: key = "", priority, parentRunId, owner, createdAt, state, payload } =
      run;
    const serial = this.sql.run(
      `insert into runs (
        environment, id, task_id, queue, concurrency_key, priority, parent_run_id, source_run_id, owner, created_at,
        status, updated_at, run_at, due_at, ready, deliver_at, origin, state, payload, payload_marks
      )
      values (
        :environment, :id, :taskId, :queue, :key, :priority, :parentRunId, :sourceRunId, :owner, :createdAt,
        :status, :updatedAt, :runAt, :dueAt, :ready, :deliverAt, :origin, :state, :payload, :payloadMarks
      )`,
      {
        id,
        taskId,
        queue,
        key,
        priority,
        parentRunId,
        sourceRunId: run.source?.sourceRunId,
        owner,
        createdAt,
        status: state.status,
        updatedAt: state.updatedAt,
        runAt: state.runAt,
        dueAt,
        ready,
        deliverAt,
        origin: JSON.stringify(originOf(run) ?? {}),
        state: stateText(state),
        payload: payload?.json,
        payloadMarks: payload?.marks,
      },
    );
    this.#heads.noteWrite({ run, ready });
    if (run.tags) addTags(this.sql, serial, run);
    return { serial, run, dueAt, ready, deliverAt };
  }

  update(before: Row, after: Row): void {
    const { serial, run: { id, payload, state }, dueAt, ready, deliverAt } = after;
    const { status, updatedAt, runAt, lease, output } = state;
    // The run's keys were named in its origin, so core cannot release them.
    if (payload === damagedPayloads.origin && isFinished(status)) {
      this.sql.run("delete from keys indexed by keys_run where environment = :environment and run_id = :id", { id });
    }
    this.sql.run(
      `update runs
      set status = :status, updated_at = :updatedAt, run_at = :runAt, due_at = :dueAt, ready = :ready,
        deliver_at = :deliverAt, lease_expires_at = :leaseExpiresAt, state = :state, output = :output
      where serial = :serial`,
      {
        serial,
        status,
        updatedAt,
        runAt,
        dueAt,
        ready,
        deliverAt,
        leaseExpiresAt: lease?.expiresAt,
        state: stateText(state),
        output: output?.json,
      },
    );
    this.#heads.noteWrite(before);
    this.#heads.noteWrite(after);
    this.taskChanges.note(before, after);
    // Naming this column sets off the triggers for format 1, so a claim must not. Only a run's last state has an output.
    if (output?.marks === undefined) return;
    this.sql.run("update runs set output_marks = :marks where serial = :serial", { marks: output.marks, serial });
  }

  putPayload({ serial, run: { payload } }: Row): void {
    this.sql.run(
      "update runs set payload = :json, payload_marks = :marks where serial = :serial",
      { ...payload, serial },
    );
  }

  putOrigin(before: Row, after: Row): void {
    const { serial, run } = after;
    const { queue, concurrencyKey: key = "", priority, payload } = run;
    this.sql.run(
      `update runs
      set queue = :queue, concurrency_key = :key, priority = :priority, origin = :origin, payload = :json,
        payload_marks = :marks
      where serial = :serial`,
      { serial, queue, key, priority, origin: JSON.stringify(originOf(run) ?? {}), ...payload },
    );
    this.taskChanges.noteMove(before, after);
    removeTags(this.sql, before.run);
    addTags(this.sql, serial, run);
  }

  /** The mark is an entry, so that a prune of any format deletes it with the run. */
  barFormat1(row: Row): void {
    this.sql.run("insert or ignore into entries values (:serial, 'format', '', 2, '')", row);
  }

  delete(row: Row): void {
    this.sql.run("delete from runs where serial = :serial", row);
  }

  ready({ queue, taskId, key }: Line, limit: number, omitOver?: number): Row[] {
    return this.#rows(
      `indexed by runs_ready
      where environment = :environment and queue = :queue and task_id = :taskId and concurrency_key = :key and ready
      order by priority desc, due_at, serial
      limit :limit`,
      { queue, taskId, key, limit },
      omitOver,
    );
  }

  firstRank(line: Line): Rank | undefined {
    return this.#heads.read(line);
  }

  unkeyedHeads(queue: string): LineHead[] {
    return this.#heads.unkeyed(queue);
  }

  readyInQueue(queue: string, key: string | undefined, limit: number, omitOver?: number): Row[] {
    return this.#rows(
      `indexed by runs_ready
      where environment = :environment and queue = :queue and ready and (:key is null or concurrency_key = :key)
      order by priority desc, due_at, serial
      limit :limit`,
      { queue, key, limit },
      omitOver,
    );
  }

  comingDue(now: number, limit: number, omitOver: number): Row[] {
    return this.#rows(
      `indexed by runs_timers
      where environment = :environment and due_at <= :now and not ready
      order by due_at
      limit :limit`,
      { now, limit },
      omitOver,
    );
  }

  dueDeliveries(now: number, limit: number, omitOver?: number): Row[] {
    return this.#rows(
      `indexed by runs_deliveries
      where environment = :environment and deliver_at <= :now
      order by deliver_at
      limit :limit`,
      { now, limit },
      omitOver,
    );
  }

  expiredLeases(now: number, limit: number, omitOver?: number): Row[] {
    return this.#rows(
      `indexed by runs_leased
      where environment = :environment and lease_expires_at <= :now
      order by lease_expires_at, serial
      limit :limit`,
      { now, limit },
      omitOver,
    );
  }

  countLeased(queue: string, key?: string): number {
    return this.sql.get<{ count: number }>(key === undefined ? leasedInQueue : leasedOfKey, { queue, key })!.count;
  }

  list(query: RunQuery): Row[] {
    return listRuns(this.sql, query);
  }

  hasActiveOffspring(id: string): boolean {
    return this.sql.get(
      `select 1 from runs indexed by runs_parent
      where environment = :environment and parent_run_id = :id and status in (${activeStatuses})
      union all
      select 1 from runs indexed by runs_source
      where environment = :environment and source_run_id = :id and status in (${activeStatuses})
      limit 1`,
      { id },
    ) !== undefined;
  }

  countActive(now: number): ActiveCount[] {
    return countActive(this.sql, now);
  }

  countWaiting(now: number, limit: number): WaitingCount[] {
    return countWaiting(this.sql, now, limit);
  }

  #rows(clauses: string, parameters: object, omitOver: number | undefined): Row[] {
    const texts = selects.get(clauses) ?? selects.set(clauses, new Map()).get(clauses)!;
    if (!texts.has(omitOver)) texts.set(omitOver, `select ${rowColumns(omitOver)} from runs ${clauses}`);
    return this.sql.all<SelectedRow>(texts.get(omitOver)!, parameters).map((row) => toRow(row, this.sql));
  }
}
