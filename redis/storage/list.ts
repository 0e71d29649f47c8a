import { Buffer } from "node:buffer";
import type { RunSortField } from "@runlane/core";
import {
  type Filter,
  linkedIds,
  matchesFilter,
  type RunPosition,
  type RunQuery,
  type RunRecord,
  type Scope,
  type ValueBound,
} from "@runlane/core/adapter";
import { Budget, isOutline, outlineOf, positionOf, readsValues } from "@runlane/core/internal";
import type { Connection } from "../connection.ts";
import { Script } from "../script.ts";
import { getRuns } from "./read.ts";
import { barred, toRun } from "./records.ts";
import { routeOf } from "./route.ts";

/** Where a walk through an index has come to. */
interface Place {
  readonly id: string;
  readonly time: string;
}

/** The runs that one script found, and where to go on from. */
interface Stretch {
  readonly runs: RunRecord[];
  readonly next: Place | undefined;
}

/** With a filter, few of the runs that are read may match, so they are read in larger stretches than the page. */
const filteredStretch = 200;
const linkedBound = { omitValuesOver: 32_768 };
/** A stretch whose values are tested holds megabytes, so all the searches on one connection read one at a time. */
const turns = new WeakMap<Connection, Budget>();
const headNames = { created_at: "createdAt", updated_at: "updatedAt", run_at: "runAt" } as const;

const walkScript = new Script("walk");

/**
 * Reads a page of runs. No script may run for long, so indexes are walked a stretch at a time, and a search's filter is
 * applied here, before the page is cut. With `headsOnly` the records lack their values.
 */
export async function listRuns(
  connection: Connection,
  scope: Scope,
  query: RunQuery,
  headsOnly = false,
): Promise<RunRecord[]> {
  const { sortBy, direction, after, limit, filter, omitValuesOver } = query;
  const { indexes, sortedBy } = await routeOf(connection, scope, query);
  const isInOrder = sortedBy === sortBy;
  const sign = direction === "asc" ? 1 : -1;
  const compare = (a: RunPosition, b: RunPosition): number =>
    sign * (a.time - b.time || Buffer.compare(Buffer.from(a.id), Buffer.from(b.id)));
  const placeOf = (run: RunRecord): RunPosition => positionOf(run, sortBy);
  const conditions = conditionsOf(query, sortedBy);

  const sorted = (runs: RunRecord[]): RunRecord[] => runs.sort((a, b) => compare(placeOf(a), placeOf(b)));
  const needsValues = filter !== undefined && readsValues(filter);

  const readStretch = async (index: string, from: Place | undefined, wanted: number): Promise<Stretch> => {
    const bound = needsValues ? undefined : omitValuesOver;
    const input = { ...conditions, index, after: from, limit: wanted, headsOnly, omitValuesOver: bound };
    const [records, id, time] = await connection.run<[string[], string?, string?]>(walkScript, scope, input);
    const read = records.map(toRun).filter((run) => !after || compare(placeOf(run), after) > 0);
    const runs = filter ? await matching(connection, scope, filter, read) : read;
    const next = id === undefined ? undefined : { id, time: time! };
    return { runs: needsValues ? runs.map((run) => outlineOf(run, omitValuesOver)) : runs, next };
  };
  const pages = await Promise.all(indexes.map(async (index) => {
    let found: RunRecord[] = [];
    let from = isInOrder && after ? { id: after.id, time: String(after.time) } : undefined;
    do {
      const wanted = isInOrder && !filter ? limit - found.length : filteredStretch;
      const read = (): Promise<Stretch> => readStretch(index, from, wanted);
      const { runs, next } = await (needsValues ? turnsOf(connection).spend(1, read) : read());
      found = sorted([...found, ...runs]).slice(0, limit);
      from = next;
    } while (from && !(isInOrder && found.length >= limit));
    return found;
  }));
  // A run that changed its status between two reads is in both of them.
  const runs = new Map(pages.flat().map((run) => [run.id, run]));
  return sorted([...runs.values()]).slice(0, limit);
}

function turnsOf(connection: Connection): Budget {
  return turns.get(connection) ?? turns.set(connection, new Budget(1)).get(connection)!;
}

/** A linked run that is large is read whole only for the runs that lead to it, and is not kept. */
async function matching(connection: Connection, scope: Scope, filter: Filter, runs: RunRecord[]): Promise<RunRecord[]> {
  const read = async (ids: string[], bound?: ValueBound): Promise<Map<string | undefined, RunRecord | undefined>> =>
    new Map((ids.length > 0 ? await getRuns(connection, scope, ids, bound) : []).map((run) => [run?.id, run]));
  const linked = await read(linkedIds(filter, runs), linkedBound);
  const large = new Set([...linked.values()].flatMap((run) => run && isOutline(run) ? run.id : []));
  const found: RunRecord[] = [];
  for (const run of runs) {
    const whole = large.size > 0 ? await read(linkedIds(filter, [run]).filter((id) => large.has(id))) : undefined;
    if (matchesFilter(filter, run, (id) => (large.has(id) ? whole! : linked).get(id))) found.push(run);
  }
  return found;
}

/** The conditions that the script tests, on the fields of a run's head. */
function conditionsOf(query: RunQuery, sortedBy: RunSortField): object {
  const { statuses, taskIds, queues, sourceRunId, owner, ranges = {} } = query;
  const set = (values?: readonly string[]): object | undefined =>
    values && Object.fromEntries(values.map((value) => [value, true]));
  const bounds = (field: RunSortField): object => ({
    from: ranges[field]?.from?.toString(),
    to: ranges[field]?.to?.toString(),
  });
  return {
    ...bounds(sortedBy),
    descending: query.direction === "desc",
    tags: query.tags,
    oneOf: {
      status: set(statuses),
      task: set(taskIds?.flatMap((id) => [id, id + barred])),
      queue: set(queues),
      source: set(sourceRunId === undefined ? undefined : [sourceRunId]),
      owner: set(owner === undefined ? undefined : [owner]),
    },
    within: Object.fromEntries(Object.entries(headNames).map(([field, name]) => [name, bounds(field as RunSortField)])),
  };
}
