import { RunSortField, runStatusValues } from "@runlane/core";
import { filterToSql, type RunQuery } from "@runlane/core/adapter";
import { positionOf } from "@runlane/core/internal";
import type { Row } from "../storage/tables.ts";
import { sqliteDialect } from "./filter.ts";
import { rowColumns, type SelectedRow, toRow } from "./rows.ts";
import type { Statements, Value } from "./statements.ts";
import { hasTag, rarestTag } from "./tags.ts";
import { indexStep, tailLength, tailRuns } from "./task_index.ts";

/** Whether looking into a run takes much longer than a statement of its own. `octet_length` reads no value. */
const isLarge = "ifnull(octet_length(payload), 0) + ifnull(octet_length(output), 0) + octet_length(origin) > 65536";

/** The parameters of a statement that is being composed. */
class Bindings {
  readonly values: Record<string, Value> = {};
  #count = 0;

  /** Gives the name under which the statement has this value. */
  readonly bind = (value: Value): string => {
    const name = `value${++this.#count}`;
    this.values[name] = value;
    return `:${name}`;
  };
}

/** A page of runs. */
export function listRuns(sql: Statements, query: RunQuery): Row[] {
  return readPage(sql, query, "0").map((row) => toRow(row, sql));
}

/** As {@link listRuns}, but a large run is on the page whatever the filter says. */
export function listCandidates(sql: Statements, query: RunQuery): { row: Row; isTested: boolean }[] {
  return readPage(sql, query, isLarge).map((row) => ({ row: toRow(row, sql), isTested: row.untested === 0 }));
}

/** A candidate as it is now, if it meets the whole query and has kept its place. */
export function testCandidate(sql: Statements, query: RunQuery, { run }: Row): Row | undefined {
  const { statuses = runStatusValues, sortBy } = query;
  const { bind, values } = new Bindings();
  const found = sql.get<SelectedRow>(
    `select ${rowColumns(query.omitValuesOver)}
    from runs indexed by runs_id
    where id = ${bind(run.id)} and ${sortBy} = ${bind(positionOf(run, sortBy).time)}
      and status in (${statuses.map(bind).join(", ")}) and ${conditionsOf(query, bind, "0")}`,
    values,
  );
  return found && toRow(found, sql);
}

/** The rows that meet the condition `untested` are not put to the filter. */
function readPage(sql: Statements, query: RunQuery, untested: string): (SelectedRow & { untested: number })[] {
  const { statuses = runStatusValues, sortBy, direction, limit } = query;
  const { bind, values } = new Bindings();
  const conditions = conditionsOf(query, bind, untested);
  const page = `order by ${sortBy} ${direction}, id ${direction} limit ${bind(limit)}`;
  const ofAllStatuses = (): string => `status in (${statuses.map(bind).join(", ")}) and ${conditions} ${page}`;
  const pages = query.tags && (query.parentRunId ?? query.sourceRunId) === undefined
    ? [
      `select serial
      from tags cross join runs not indexed using (serial, environment, created_at, id)
      where tag = ${bind(rarestTag(sql, query.tags))} and ${ofAllStatuses()}`,
    ]
    : isFasterByTask(sql, query)
    ? pagesByTask(query, bind, ofAllStatuses())
    // The indexes lead with the status, so each status is read in order by itself.
    : statuses.map((status) =>
      `select serial from runs indexed by ${indexFor(query)} where status = ${bind(status)} and ${conditions} ${page}`
    );
  const merged = pages.map((page) => `select serial from (${page})`).join(" union all ");
  // The page is cut before any value is read, because a sort holds every column of every row that it is given.
  const chosen = `select serial from runs where serial in (${merged}) ${page}`;
  const columns = `${rowColumns(query.omitValuesOver)}, ${untested} as untested`;
  return sql.all(`select ${columns} from runs where serial in (${chosen}) ${page}`, values);
}

/** A page for each queue and task that the query asks for, and one of the runs that the task index does not cover yet. */
function pagesByTask(query: RunQuery, bind: Bindings["bind"], clauses: string): string[] {
  return [
    `select chosen.serial
    from (select queue, task_id from task_counts where ${tasksOf(query, bind)}) as task
    cross join runs as chosen on chosen.serial in (
      select serial
      from task_runs
      cross join runs not indexed using (serial, environment, queue, task_id, created_at, id)
      where queue = task.queue and task_id = task.task_id and ${clauses}
    )`,
    `select serial from ${tailRuns} and ${clauses}`,
  ];
}

/**
 * The task index has runs by their creation, whatever their status. For any other list it means reading all the runs of
 * those tasks, which is better than passing over the other tasks' runs only if they are few.
 */
function isFasterByTask(sql: Statements, query: RunQuery): boolean {
  const { taskIds, queues, statuses, parentRunId, sourceRunId, owner, sortBy, limit } = query;
  if (!(taskIds ?? queues) || (parentRunId ?? sourceRunId ?? owner) !== undefined) return false;
  if (tailLength(sql) > indexStep) return false;
  if (!statuses && sortBy !== "updated_at") return true;
  const { bind, values } = new Bindings();
  const { wanted, stored } = sql.get<{ wanted: number; stored: number }>(
    `select total(stored) filter (where ${tasksOf(query, bind)}) as wanted, total(stored) as stored
    from task_counts
    where environment = :environment`,
    values,
  )!;
  return wanted * wanted <= limit * stored;
}

function indexFor({ parentRunId, sourceRunId, owner, sortBy }: RunQuery): string {
  if (parentRunId !== undefined) return "runs_parent";
  if (sourceRunId !== undefined) return "runs_source";
  if (owner !== undefined) return "runs_owner";
  return sortBy === "updated_at" ? "runs_updated" : "runs_created";
}

/** What a query asks of a run's environment, queue and task. */
function tasksOf({ taskIds, queues }: RunQuery, bind: Bindings["bind"]): string {
  const conditions = ["environment = :environment"];
  // The plus keeps SQLite from making a loop of the list, which would cost it the order of an index.
  if (taskIds) conditions.push(`+task_id in (select value from json_each(${bind(JSON.stringify(taskIds))}))`);
  if (queues) conditions.push(`+queue in (select value from json_each(${bind(JSON.stringify(queues))}))`);
  return conditions.join(" and ");
}

/** All that a query asks of a run but its status. */
function conditionsOf(query: RunQuery, bind: Bindings["bind"], untested: string): string {
  const { parentRunId, sourceRunId, owner, ranges, filter, sortBy, direction, after } = query;
  const conditions = [tasksOf(query, bind)];
  if (parentRunId !== undefined) conditions.push(`parent_run_id = ${bind(parentRunId)}`);
  if (sourceRunId !== undefined) conditions.push(`source_run_id = ${bind(sourceRunId)}`);
  if (owner !== undefined) conditions.push(`owner = ${bind(owner)}`);
  for (const tag of query.tags ?? []) conditions.push(hasTag(bind(tag)));
  for (const column of Object.values(RunSortField)) {
    const { from, to } = ranges?.[column] ?? {};
    if (from !== undefined) conditions.push(`${column} >= ${bind(from)}`);
    if (to !== undefined) conditions.push(`${column} <= ${bind(to)}`);
  }
  if (after) {
    conditions.push(`(${sortBy}, id) ${direction === "asc" ? ">" : "<"} (${bind(after.time)}, ${bind(after.id)})`);
  }
  if (filter) conditions.push(`case when ${untested} then 1 else ${filterToSql(filter, sqliteDialect(bind))} end`);
  return conditions.join(" and ");
}
