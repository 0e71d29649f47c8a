import type { PolicyAction } from "../authoring/policy.ts";
import type { Filter } from "../contracts/filter.ts";
import type { RunRecord } from "../contracts/records.ts";
import { positionOf, type RunPosition, type RunQuery } from "../contracts/storage_reads.ts";
import { mayMeet } from "../encryption/filters.ts";
import { allOf, always, byTask, constant, mapTests, never, notOf, testsOf } from "../filter/combine.ts";
import { byCodePoint } from "../filter/evaluate.ts";
import { type Detail, readRunPage, type RecordPage } from "../operator/run_page.ts";
import type { Judge } from "./judge.ts";

/** Runs are read this many at a time. Where a policy must see each, no more than this many are read for one page. */
const stretch = 50;
const maxScanned = 1000;
/** Reading this much takes about a second, for which other large requests may have to wait. */
const maxScannedBytes = 2 ** 27;
/** A page ends once its values take this many characters, so that a caller cannot ask for gigabytes. */
const maxCharacters = 16_000_000;

/** A page of the runs to which the caller is admitted, and the place where the next begins. */
export async function visibleRuns(
  judge: Judge,
  action: PolicyAction,
  query: RunQuery,
  detail: Detail,
): Promise<RecordPage> {
  const admitted = new Map<string, Filter>();
  for (const taskId of query.taskIds ?? judge.reach.reachable.keys()) {
    // Tags may be made of any field, so they find only the runs in which the caller may read every field.
    const hidesTags = query.tags && judge.engine.registry.tasks.get(taskId)?.fieldPolicies.length;
    const ruling = await judge.ruling(judge.ruleOf(taskId), { action, err: hidesTags ? "refusing" : "admitting" });
    admitted.set(taskId, hidesTags ? ruling.allowed : ruling.admitted);
  }
  const queries = queriesFor({ ...query, filter: query.filter && mayMeet(query.filter) }, admitted, judge.caller.id);
  const between = (last: RunPosition, next: RunPosition): RunPosition => placeBetween(last, next, query.direction);
  return await readRunPage(judge.engine, query, {
    detail,
    stretch,
    maxCharacters,
    read: ({ after, limit, omitValuesOver }) =>
      readMerged(judge, queries.map((each) => ({ ...each, after, limit, ...omitValuesOver && { omitValuesOver } }))),
    ...judge.hasErred && {
      admits: async (run) => await judge.verdict(action, run) !== "DENY",
      scanLimit: { runs: maxScanned, bytes: maxScannedBytes, between },
    },
  });
}

/**
 * Stores index runs by their owner, and no index serves "mine or public". So a policy that asks for the owner becomes
 * one query for the caller's own runs and, only if it admits any others, a second for those.
 */
function queriesFor(query: RunQuery, admitted: ReadonlyMap<string, Filter>, id: string | undefined): RunQuery[] {
  const narrowed = (owns: boolean, ...more: Filter[]): RunQuery[] => {
    const assume = (test: Filter): Filter => test.type === "owner" ? constant(owns) : test;
    const tasks = [...admitted].map(([taskId, filter]) => [taskId, mapTests(filter, assume)] as const)
      .filter(([, filter]) => filter !== never);
    const rows = tasks.every(([, filter]) => filter === always) ? always : byTask(new Map(tasks));
    const filter = allOf([...more, rows, query.filter ?? always]);
    if (tasks.length === 0 || filter === never) return [];
    return [{ ...query, taskIds: tasks.map(([taskId]) => taskId), filter: filter === always ? undefined : filter }];
  };
  if (query.owner !== undefined) return narrowed(query.owner === id);
  if (id === undefined || ![...admitted.values()].flatMap(testsOf).some(({ type }) => type === "owner")) {
    return narrowed(false);
  }
  const own = narrowed(true).map((each) => ({ ...each, owner: id }));
  return [...own, ...narrowed(false, notOf({ type: "owner", owner: id }))];
}

async function readMerged({ engine: { store } }: Judge, queries: readonly RunQuery[]): Promise<RunRecord[]> {
  const read = (query: RunQuery): Promise<RunRecord[]> => store.retrying((it, scope) => it.listRuns(scope, query));
  const runs = (await Promise.all(queries.map(read))).flat();
  if (queries.length < 2) return runs;
  const { sortBy, direction } = queries[0]!;
  const compare = (a: RunPosition, b: RunPosition): number => a.time - b.time || byCodePoint(a.id, b.id);
  return runs.sort((a, b) => compare(positionOf(a, sortBy), positionOf(b, sortBy)) * (direction === "asc" ? 1 : -1));
}

/** A place from which `next` comes first. The caller can read a cursor, so it holds as little of an id as will do. */
function placeBetween(last: RunPosition, next: RunPosition, direction: RunQuery["direction"]): RunPosition {
  const [low, high] = direction === "asc" ? [last, next] : [next, last];
  if (low.time < high.time) return { time: high.time, id: "" };
  let id = "";
  for (const character of high.id) if (!low.id.startsWith(id += character)) break;
  return id === next.id ? last : { time: high.time, id };
}
