import { type RunSortField, runStatusValues } from "@runlane/core";
import type { RunQuery, Scope } from "@runlane/core/adapter";
import type { Connection } from "../connection.ts";
import { Script } from "../script.ts";
import { reindex } from "./reindex.ts";

/** Indexes that together hold every run which a query can match, and the time that they are sorted by. */
export interface Route {
  readonly indexes: readonly string[];
  readonly sortedBy: RunSortField;
  /** Whether format 1 does not keep these indexes. */
  readonly isDerived?: boolean;
}

/** Indexes with no more runs than this are read whole and sorted here, if they are not in the order asked for. */
const fewRuns = 1000;

const sizesScript = new Script("count_runs");

/** Chooses the indexes that a list walks: the smallest that are in its order, or that are small enough to sort. */
export async function routeOf(connection: Connection, scope: Scope, query: RunQuery): Promise<Route> {
  const { parentRunId, sourceRunId, owner, statuses, taskIds, queues, sortBy } = query;
  if (parentRunId !== undefined) return { indexes: [`parent:${parentRunId}`], sortedBy: "created_at" };
  if (sourceRunId !== undefined) return { indexes: [`source:${sourceRunId}`], sortedBy: "created_at" };
  const labels = [...query.tags?.map((tag) => `tag:${tag}`) ?? [], ...owner === undefined ? [] : [`owner:${owner}`]];
  if (labels.length > 0) return { indexes: [await smallest(connection, scope, labels)], sortedBy: "created_at" };

  const byStatus: Route = { indexes: (statuses ?? runStatusValues).map((s) => `status:${s}`), sortedBy: "updated_at" };
  const wide: Route = sortBy === "updated_at"
    ? byStatus
    : { indexes: [sortBy === "created_at" ? "by:created" : "by:run_at"], sortedBy: sortBy };
  const narrow = [
    ...statuses && wide !== byStatus ? [byStatus] : [],
    ...taskIds ? [derivedRoute("task", taskIds)] : [],
    ...queues ? [derivedRoute("queue", queues)] : [],
  ];
  if (narrow.length === 0) return wide;

  const routes = [wide, ...narrow];
  const measure = (): Promise<[number, number[]]> =>
    connection.run(sizesScript, scope, routes.map(({ indexes }) => indexes));
  let [isIndexed, sizes] = await measure();
  if (!isIndexed && (taskIds || queues) && await reindex(connection, scope)) [isIndexed, sizes] = await measure();

  const usable = routes.map((route, place) => ({ ...route, size: sizes[place]! }))
    .filter(({ isDerived, sortedBy, size }) => (isIndexed || !isDerived) && (sortedBy === sortBy || size <= fewRuns));
  return usable.reduce((best, route) => route.size < best.size ? route : best);
}

async function smallest(connection: Connection, scope: Scope, indexes: string[]): Promise<string> {
  if (indexes.length === 1) return indexes[0]!;
  const [, sizes] = await connection.run<[number, number[]]>(sizesScript, scope, indexes.map((index) => [index]));
  return indexes[sizes.indexOf(Math.min(...sizes))]!;
}

function derivedRoute(kind: "task" | "queue", names: readonly string[]): Route {
  return { indexes: names.map((name) => `${kind}:${name}`), sortedBy: "created_at", isDerived: true };
}
