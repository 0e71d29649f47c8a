import { RunSortField, runStatusValues } from "@runlane/core";
import { isFinished, type RunQuery, type RunRecord, type Scope } from "@runlane/core/adapter";
import { floorOf, latestSummary } from "../changes/log.ts";
import { rowsOf, type Session } from "../connection/session.ts";
import { filterOn } from "./filter.ts";
import { inGroup, runGroups, type RunTable } from "./groups.ts";
import { leasedRuns } from "./indexes.ts";
import { activeColumns, finishedColumns, runById, type RunRow, toRun } from "./rows.ts";
import { taggedRuns } from "./tags.ts";

/**
 * Reads a page of runs. The finished table's indexes lead with the status, so each status is a page of its own.
 * `hasGroups` says that the indexes by task have been built.
 */
export async function listRuns(
  session: Session,
  { environment }: Scope,
  query: RunQuery,
  hasGroups: boolean,
): Promise<RunRecord[]> {
  const { schema } = session;
  const { statuses = runStatusValues, sortBy, direction, after } = query;
  const values: Record<string, unknown> = { environment };
  // A filter is written out once for each page, and its values are sent once.
  const placeholders = new Map<string, string>();
  const bind = (value: unknown, type: string): string => {
    const key = `${type} ${JSON.stringify(value)}`;
    if (!placeholders.has(key)) {
      const name = `value${placeholders.size}`;
      values[name] = value;
      placeholders.set(key, `$${name}::${type}`);
    }
    return placeholders.get(key)!;
  };

  const ofGroup: string[] = [];
  if (query.taskIds) ofGroup.push(`r.task_id = any(${bind(query.taskIds, "text[]")})`);
  if (query.queues) ofGroup.push(`r.queue = any(${bind(query.queues, "text[]")})`);
  const conditions: string[] = [];
  if (query.parentRunId !== undefined) conditions.push(`r.parent_run_id = ${bind(query.parentRunId, "text")}`);
  if (query.sourceRunId !== undefined) conditions.push(`r.source_run_id = ${bind(query.sourceRunId, "text")}`);
  if (query.owner !== undefined) conditions.push(`r.owner = ${bind(query.owner, "text")}`);
  /** What the query asks of one time of a row. */
  const bounds = (row: string, column: RunSortField): string[] => {
    const { from, to } = query.ranges?.[column] ?? {};
    const terms: string[] = [];
    if (from !== undefined) terms.push(`${row}.${column} >= ${bind(from, "bigint")}`);
    if (to !== undefined) terms.push(`${row}.${column} <= ${bind(to, "bigint")}`);
    if (!after || column !== sortBy) return terms;
    const place = `(${bind(after.time, "bigint")}, ${bind(after.id, "text")})`;
    return [...terms, `(${row}.${sortBy}, ${row}.id) ${direction === "asc" ? ">" : "<"} ${place}`];
  };
  conditions.push(...Object.values(RunSortField).flatMap((column) => bounds("r", column)));

  const limit = bind(query.limit, "integer");
  const order = `order by ${sortBy} ${direction}, id ${direction}`;
  const page = `${order} limit ${limit}`;
  const hasStatus = (statuses: readonly string[]): string =>
    statuses.length === 1 ? `r.status = ${bind(statuses[0], "text")}` : `r.status = any(${bind(statuses, "text[]")})`;
  const where = (...terms: string[]): string => [...terms, ...conditions].join(" and ");

  const byPlanner = (table: RunTable, statuses: readonly string[], columns = "r.*", ...also: string[]): string => {
    const { join = "", condition = "true" } = query.filter ? filterOn(schema, table, query.filter, bind) : {};
    return `select ${columns}
      from ${schema}.${table} r ${join}
      where ${where("r.environment = $environment", hasStatus(statuses), ...ofGroup, condition, ...also)}`;
  };
  /** If the page can be filled with the first runs of groups, no group need be read past the last of those. */
  const byGroups = (table: RunTable, statuses: readonly string[]): string => {
    const groups = query.taskIds
      ? `select g.* from unnest(${bind(query.taskIds, "text[]")}) as t (id), lateral (${
        runGroups(schema, table, "t.id")
      }) g`
      : runGroups(schema, table);
    const [isBefore, last, none] = direction === "asc" ? ["<=", "max", 2 ** 53] : [">=", "min", -(2 ** 53)];
    const runs = `from ${schema}.${table} r where ${where(inGroup(table))}`;
    return `with heads as materialized (
        select g.*, h.*
        from (select * from (${groups}) r where ${[hasStatus(statuses), ...ofGroup].join(" and ")} offset 0) g,
          lateral (select r.created_at, r.id ${runs} ${order} limit 1) h
        ${page}
      )
      select r.*
      from heads g, lateral (
        select r.*
        ${runs} and r.created_at ${isBefore} (
          select case when count(*) = ${limit} then ${last}(created_at) else ${none} end from heads
        )
        ${page}
      ) r`;
  };
  const byLeases = (statuses: readonly string[]): string =>
    `with ${latestSummary(schema)}
    select r.* ${leasedRuns(schema, floorOf(schema, "expires_at"))} and ${where(hasStatus(statuses), ...ofGroup)}`;
  // The page is cut before any value is read, or a sort would read those of every row that it is given.
  const pageOf = (columns: typeof activeColumns) => (runs: string): string =>
    `(select ${columns(query.omitValuesOver)} from (${runs} ${page}) r)`;

  /** One walk through the tag serves both tables, so neither reads on for want of runs of its own. */
  const byTags = (tags: readonly string[]): string => {
    const inEither = (["finished_runs", "active_runs"] as const).map((table) =>
      `(${
        byPlanner(table, statuses, `r.${sortBy} as time`, "r.id = t.id", "r.created_at + 0 = t.created_at")
      } offset 0)`
    );
    return `select r.*
      from (
        select t.id, ${sortBy === "created_at" ? "t.created_at" : `found.time as ${sortBy}`}
        from (${taggedRuns(schema, bind(tags, "text[]"), tags.length)}) t,
          lateral (${inEither.join(" union all ")} limit 1) found
        where ${["true", ...bounds("t", "created_at")].join(" and ")}
        ${page}
      ) chosen, lateral (${runById(schema, "chosen.id", query.omitValuesOver)}) r
      ${order}`;
  };
  const read = async (text: string): Promise<RunRecord[]> =>
    (await rowsOf<RunRow>(session, { text, values, adHoc: true })).map(toRun);
  if (query.tags) return await read(byTags(query.tags));

  const { filter, parentRunId, sourceRunId, owner } = query;
  const usesGroups = hasGroups && sortBy === "created_at" &&
    (filter ?? parentRunId ?? sourceRunId ?? owner) === undefined;
  const finished = statuses.filter(isFinished);
  const active = statuses.filter((status) => !isFinished(status));
  const leased = active.filter((status) => status === "running" || status === "cancellation_requested");
  const ifAny = (statuses: readonly string[], runs: () => string): string[] => statuses.length > 0 ? [runs()] : [];
  const ofActive = usesGroups
    ? [
      ...ifAny(active.filter((status) => !leased.includes(status as "running")), () => byGroups("active_runs", active)),
      ...ifAny(leased, () => byLeases(leased)),
    ]
    : ifAny(active, () => byPlanner("active_runs", active));
  const ofFinished = usesGroups && ofGroup.length > 0
    ? ifAny(finished, () => byGroups("finished_runs", finished))
    : finished.map((status) => byPlanner("finished_runs", [status]));
  const pages = [...ofActive.map(pageOf(activeColumns)), ...ofFinished.map(pageOf(finishedColumns))];
  return await read(`select * from (${pages.join(" union all ")}) pages ${page}`);
}
