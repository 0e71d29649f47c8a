import { readTags } from "../authoring/tags.ts";
import { type Queue, queueName } from "../authoring/queue.ts";
import type { Run } from "../contracts/run.ts";
import { type RunStatus, runStatusValues } from "../contracts/status.ts";
import {
  type RunPosition,
  type RunQuery,
  RunSortField,
  SortDirection,
  type TimeRange,
} from "../contracts/storage_reads.ts";
import type { Engine } from "../engine/engine.ts";
import { parseFilter, type RunFilter } from "../filter/parse.ts";
import { presentRun } from "../lifecycle/present.ts";
import { readCursor, writeCursor } from "../values/cursor.ts";
import { Input } from "../values/input.ts";
import { type Page, type PageOptions, readPageLimit, requireOperatorReads } from "./page.ts";
import { withRelativeRanges } from "./relative_ranges.ts";
import { type Detail, readRunPage } from "./run_page.ts";

/** Options of `runs.list`. Every condition that is given must hold, so an empty list matches nothing. */
export interface ListRunsOptions extends PageOptions {
  /** Any of these statuses. */
  readonly statuses?: readonly RunStatus[];
  /** Any of these tasks. */
  readonly taskIds?: readonly string[];
  /** Any of these queues. */
  readonly queues?: readonly (Queue | string)[];
  /** Retries and reruns of this run, and the run of its `onFailure`. */
  readonly sourceRunId?: string;
  /** Children of this run. */
  readonly parentRunId?: string;
  /** Runs that belong to the caller of this id. */
  readonly owner?: string;
  /** Runs that have all of these tags. An empty list is refused. */
  readonly tags?: readonly string[];
  /** Created within these inclusive bounds. In any range, `"1h"` is an hour ago, and `"in 1h"` an hour ahead. */
  readonly createdAt?: TimeRange<Date | string>;
  /** Last updated within these inclusive bounds. */
  readonly updatedAt?: TimeRange<Date | string>;
  /** Due within these inclusive bounds. */
  readonly runAt?: TimeRange<Date | string>;
  /** The time to sort by. The default is `created_at`. */
  readonly sortBy?: RunSortField;
  /** The default is `desc`: newest first. */
  readonly sortDirection?: SortDirection;
}

/** Options of `runs.search`. */
export interface SearchOptions extends ListRunsOptions {
  /** What a run must meet. */
  readonly filter: RunFilter;
}

/** A query before it is cut into pages. */
type RunSelection = Omit<RunQuery, "after" | "limit">;

/** Where a page of runs comes from: the store, or the part of it that a caller may see. */
export interface RunReader {
  /** Part of each cursor, so that no other viewer can use it. */
  readonly viewer?: unknown;
  read(query: RunQuery): Promise<{ data: Run[]; next?: RunPosition }>;
}

const known = [
  ...["statuses", "taskIds", "queues", "sourceRunId", "parentRunId", "owner", "createdAt", "updatedAt", "runAt"],
  ...["tags", "sortBy", "sortDirection", "limit", "cursor"],
];

/** Reads a page of runs. */
export async function listRuns(
  engine: Engine,
  options: ListRunsOptions = {},
  reader: RunReader = everyRun(engine),
): Promise<Page<Run>> {
  const input = new Input("list runs");
  input.options("options", options, known);
  return await withRelativeRanges(
    engine,
    options,
    (fixed) => readPage(engine, input, reader, fixed, readSelection(input, fixed)),
  );
}

/** Reads a page of the runs that meet a filter. */
export async function searchRuns(
  engine: Engine,
  options: SearchOptions,
  reader: RunReader = everyRun(engine),
): Promise<Page<Run>> {
  const input = new Input("search runs");
  input.options("options", options, ["filter", ...known]);
  const filter = parseFilter(input, options.filter, engine.limits, { isSearch: true });
  return await withRelativeRanges(
    engine,
    options,
    (fixed) => readPage(engine, input, reader, fixed, { ...readSelection(input, fixed), filter }),
  );
}

function readSelection(input: Input, options: ListRunsOptions): RunSelection {
  const { statuses, taskIds, queues, sourceRunId, parentRunId, owner } = options;
  return {
    statuses: readSet(input, "statuses", statuses, (status, name) => input.oneOf(name, status, runStatusValues)),
    taskIds: readSet(input, "taskIds", taskIds, (id, name) => input.id(name, id)),
    queues: readSet(input, "queues", queues, (queue, name) => queueName(input, name, queue)),
    sourceRunId: sourceRunId === undefined ? undefined : input.id("sourceRunId", sourceRunId),
    parentRunId: parentRunId === undefined ? undefined : input.id("parentRunId", parentRunId),
    owner: owner === undefined ? undefined : input.id("owner", owner),
    tags: options.tags === undefined ? undefined : readWantedTags(input, options.tags),
    ranges: {
      created_at: readRange(input, "createdAt", options.createdAt),
      updated_at: readRange(input, "updatedAt", options.updatedAt),
      run_at: readRange(input, "runAt", options.runAt),
    },
    sortBy: input.oneOf("sortBy", options.sortBy ?? "created_at", Object.values(RunSortField)),
    direction: input.oneOf("sortDirection", options.sortDirection ?? "desc", Object.values(SortDirection)),
  };
}

/** Reads one page of the runs that a selection matches. */
async function readPage(
  engine: Engine,
  input: Input,
  reader: RunReader,
  page: PageOptions,
  selection: RunSelection,
): Promise<Page<Run>> {
  requireOperatorReads(engine, input);
  if (selection.tags) engine.store.require("indexesTags", "list runs by their tags");
  const limit = readPageLimit(input, page.limit);
  const identity = ["runs", engine.environment.name, reader.viewer, selection];
  const place = page.cursor === undefined ? undefined : readCursor(input, page.cursor, identity, 1);
  if ([selection.statuses, selection.taskIds, selection.queues].some((list) => list?.length === 0)) return { data: [] };

  const { data, next } = await reader.read({ ...selection, after: place && { id: place[0], time: place[1]! }, limit });
  return next ? { data, nextCursor: writeCursor(identity, [next.id, next.time]) } : { data };
}

/** The runs as the runtime itself sees them. */
export function everyRun(engine: Engine, detail: Detail = "whole"): RunReader {
  return {
    async read(query): ReturnType<RunReader["read"]> {
      const { runs, next } = await readRunPage(engine, query, { detail });
      return { data: runs.map((run) => presentRun(run, engine.environment)), next };
    },
  };
}

/** A list option without order or repeats, so that a cursor accepts the same set however it is written. */
export function readSet<Given, Item extends string>(
  input: Input,
  name: string,
  list: readonly Given[] | undefined,
  read: (item: Given, name: string) => Item,
): Item[] | undefined {
  return list === undefined ? undefined : [...new Set(input.list(name, list, read))].sort();
}

/** Every run has all of no tags, and other empty lists match no run. Either reading could be the wrong one. */
function readWantedTags(input: Input, tags: readonly string[]): string[] {
  return readTags(input, tags)?.sort() ?? input.expected("tags", "a list of at least one tag", tags);
}

function readRange(
  input: Input,
  name: string,
  range: TimeRange<Date | string> | undefined,
): TimeRange<number> | undefined {
  if (range === undefined) return undefined;
  if (range instanceof Date) input.expected(name, "a range, { from, to }", range);
  const { from, to } = input.options(name, range, ["from", "to"]);
  return {
    from: from === undefined ? undefined : input.time(`${name}.from`, from),
    to: to === undefined ? undefined : input.time(`${name}.to`, to),
  };
}
