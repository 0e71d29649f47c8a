import { RunSortField, runStatusValues } from "@runlane/core";
import { isFinished, matchesFilter, type RunQuery, type RunRecord, sortTime } from "@runlane/core/adapter";
import {
  type ActiveCount,
  compareRows,
  compareText,
  headOf,
  type Line,
  type LineHead,
  type Rank,
  rankOf,
  type Row,
  type RunTable,
  type WaitingCount,
} from "../storage/tables.ts";
import { type Index, IndexedMap, pair } from "./indexed_map.ts";
import type { SortedSet } from "./sorted_set.ts";

type GroupOf = (run: RunRecord) => string | undefined;

const bySerial = (a: Row, b: Row): number => a.serial - b.serial;
const isActive = ({ run }: Row): boolean => !isFinished(run.state.status);

/**
 * Runs in memory. Indexes that only operators need are built when first used, so other processes never pay for them.
 */
export class MemoryRuns implements RunTable {
  #serial = 0;
  readonly #rows = new IndexedMap<Row>((row) => row.run.id);
  readonly #onDemand = new Map<string, Index<Row>>();
  /** A copy of each row for each of its tags. */
  readonly #tagged = new IndexedMap<Row & { readonly tag?: string }>(({ tag, run }) => pair(tag!, run.id));
  readonly #unkeyed = this.#rows.nestedIndex(
    ({ ready, run }) => ready && run.concurrencyKey === undefined ? run.queue : undefined,
    ({ run }) => run.taskId,
    compareRows,
  );
  readonly #keyed = this.#rows.nestedIndex(
    (row) => row.ready && row.run.concurrencyKey !== undefined ? taskOf(row) : undefined,
    ({ run }) => run.concurrencyKey!,
    compareRows,
  );
  readonly #timers = this.#rows.index(
    ({ ready, dueAt }) => !ready && dueAt !== undefined ? "" : undefined,
    (a, b) => a.dueAt! - b.dueAt! || bySerial(a, b),
  );
  readonly #deliveries = this.#rows.index(
    ({ deliverAt }) => deliverAt === undefined ? undefined : "",
    (a, b) => a.deliverAt! - b.deliverAt! || bySerial(a, b),
  );
  readonly #leases = this.#rows.index(
    ({ run }) => run.state.lease && "",
    (a, b) => a.run.state.lease!.expiresAt - b.run.state.lease!.expiresAt || bySerial(a, b),
  );

  get(id: string): Row | undefined {
    return this.#rows.get(id);
  }

  insert({ run, dueAt, ready, deliverAt }: Omit<Row, "serial">): Row {
    const row = { serial: ++this.#serial, run, dueAt, ready, deliverAt };
    this.#put(row);
    return row;
  }

  update(_before: Row, after: Row): void {
    this.#put(after);
  }

  putPayload(row: Row): void {
    this.#put(row);
  }

  putOrigin(before: Row, after: Row): void {
    this.#untag(before);
    this.#put(after);
  }

  delete(row: Row): void {
    this.#untag(row);
    this.#rows.delete(row.run.id);
  }

  ready(line: Line, limit: number): Row[] {
    return this.#line(line).first(limit);
  }

  firstRank(line: Line): Rank | undefined {
    const first = this.#line(line).least;
    return first && rankOf(first);
  }

  unkeyedHeads(queue: string): LineHead[] {
    return this.#unkeyed.firstOfEach(queue).map(headOf);
  }

  readyInQueue(queue: string, key: string | undefined, limit: number): Row[] {
    if (key === undefined) {
      return this.#index("ready by queue", (row) => row.ready ? row.run.queue : undefined, compareRows).of(queue).first(
        limit,
      );
    }
    const index = this.#index("ready by key", (row) => row.ready ? keyOf(row) : undefined, compareRows);
    return index.of(pair(queue, key)).first(limit);
  }

  comingDue(now: number, limit: number): Row[] {
    return this.#timers.of().first(limit, ({ dueAt }) => dueAt! <= now);
  }

  dueDeliveries(now: number, limit: number): Row[] {
    return this.#deliveries.of().first(limit, ({ deliverAt }) => deliverAt! <= now);
  }

  expiredLeases(now: number, limit: number): Row[] {
    return this.#leases.of().first(limit, ({ run }) => run.state.lease!.expiresAt <= now);
  }

  countLeased(queue: string, key?: string): number {
    if (key === undefined) {
      return this.#index("leased by queue", ({ run }) => run.state.lease && run.queue, bySerial).of(queue).size;
    }
    return this.#index("leased by key", (row) => row.run.state.lease && keyOf(row), bySerial).of(pair(queue, key)).size;
  }

  list(query: RunQuery): Row[] {
    const { sortBy, direction, limit } = query;
    const compare = (a: Row, b: Row): number =>
      sortTime(a.run, sortBy) - sortTime(b.run, sortBy) || compareText(a.run.id, b.run.id);
    // Of the conditions that have an index, the one with the fewest runs is walked, and the others are tested.
    const candidates = conditionsOf(query).map(([name, groupOf, groups]) => {
      const index = this.#index(`${name} by ${sortBy}`, ({ run }) => groupOf(run), compare);
      return groups.map((group) => index.of(group));
    });
    for (const tag of query.tags ?? []) candidates.push([this.#tagIndex(sortBy, compare).of(tag)]);
    const total = (sets: SortedSet<Row>[]): number => sets.reduce((sum, { size }) => sum + size, 0);
    const fewest = candidates.reduce((a, b) => total(a) <= total(b) ? a : b);
    const rows = fewest.flatMap((rows) => pageOf(rows, query, (id) => this.get(id)?.run)).sort(compare);
    return (direction === "asc" ? rows : rows.reverse()).slice(0, limit);
  }

  hasActiveOffspring(id: string): boolean {
    const ofParent = this.#index(
      "active by parent",
      (row) => isActive(row) ? row.run.parentRunId : undefined,
      bySerial,
    );
    const ofSource = this.#index(
      "active by source",
      (row) => isActive(row) ? row.run.source?.sourceRunId : undefined,
      bySerial,
    );
    return ofParent.groups.has(id) || ofSource.groups.has(id);
  }

  countActive(): ActiveCount[] {
    const byStatus = this.#index(
      "active by queue and status",
      (row) => isActive(row) ? pair(row.run.queue, row.run.state.status) : undefined,
      (a, b) => (a.dueAt ?? Number.MAX_VALUE) - (b.dueAt ?? Number.MAX_VALUE) || bySerial(a, b),
    );
    return [...byStatus.groups.values()].map(({ least, size }) => {
      const { run, dueAt = Infinity } = least!;
      return { queue: run.queue, status: run.state.status, count: size, dueAt };
    });
  }

  countWaiting(now: number): WaitingCount[] {
    const since = ({ run, dueAt = Infinity }: Row): number =>
      Math.max(run.state.lease?.expiresAt ?? dueAt, run.createdAt);
    const part = (row: Row, count: number, due: number): WaitingCount => {
      const { queue, taskId } = row.run;
      return { queue, taskId, count, due, oldestDueAt: due > 0 ? since(row) : Infinity };
    };
    const ready = this.#index(
      "ready by task",
      (row) => row.ready ? taskOf(row) : undefined,
      (a, b) => since(a) - since(b) || bySerial(a, b),
    );
    const others = this.#index(
      "not ready by task",
      (row) => isActive(row) && !row.ready && !row.run.state.lease ? taskOf(row) : undefined,
      bySerial,
    );
    return [
      ...[...ready.groups.values()].map(({ least, size }) => part(least!, size, size)),
      ...[...others.groups.values()].map(({ least, size }) => part(least!, size, 0)),
      ...this.comingDue(now, Infinity).map((row) => part(row, 0, 1)),
      ...this.expiredLeases(now, Infinity).map((row) => part(row, 1, 1)),
    ];
  }

  #put(row: Row): void {
    this.#rows.put(row);
    if (row.run.tags) { for (const tag of row.run.tags) this.#tagged.put({ ...row, tag }); }
  }

  #untag({ run }: Row): void {
    for (const tag of run.tags ?? []) this.#tagged.delete(pair(tag, run.id));
  }

  #tagIndex(sortBy: RunSortField, compare: (a: Row, b: Row) => number): Index<Row> {
    const name = `tag by ${sortBy}`;
    if (!this.#onDemand.has(name)) {
      this.#onDemand.set(
        name,
        this.#tagged.index(({ tag }) => tag, compare),
      );
    }
    return this.#onDemand.get(name)!;
  }

  #line({ queue, taskId, key }: Line): SortedSet<Row> {
    return key === "" ? this.#unkeyed.of(queue, taskId) : this.#keyed.of(pair(queue, taskId), key);
  }

  #index(name: string, groupOf: (row: Row) => string | undefined, compare: (a: Row, b: Row) => number): Index<Row> {
    if (!this.#onDemand.has(name)) this.#onDemand.set(name, this.#rows.index(groupOf, compare));
    return this.#onDemand.get(name)!;
  }
}

function taskOf({ run }: Row): string {
  return pair(run.queue, run.taskId);
}

function keyOf({ run }: Row): string {
  return pair(run.queue, run.concurrencyKey ?? "");
}

/** The conditions of a query that pick whole groups of runs. There is always one, since every run has a status. */
function conditionsOf(query: RunQuery): [name: string, groupOf: GroupOf, groups: readonly string[]][] {
  const { statuses = runStatusValues, taskIds, queues, parentRunId, sourceRunId, owner } = query;
  const conditions: [string, GroupOf, readonly string[]][] = [["status", (run) => run.state.status, statuses]];
  if (taskIds) conditions.push(["task", (run) => run.taskId, taskIds]);
  if (queues) conditions.push(["queue", (run) => run.queue, queues]);
  if (parentRunId !== undefined) conditions.push(["parent", (run) => run.parentRunId, [parentRunId]]);
  if (sourceRunId !== undefined) conditions.push(["source", (run) => run.source?.sourceRunId, [sourceRunId]]);
  if (owner !== undefined) conditions.push(["owner", (run) => run.owner, [owner]]);
  return conditions;
}

/** The first matches in one group, which is sorted as the query is. */
function pageOf(rows: SortedSet<Row>, query: RunQuery, lookUp: (id: string) => RunRecord | undefined): Row[] {
  const { sortBy, after, ranges = {} } = query;
  const { from = -Infinity, to = Infinity } = ranges[sortBy] ?? {};
  const time = ({ run }: Row): number => sortTime(run, sortBy);
  const sinceCursor = (row: Row): number => time(row) - after!.time || compareText(row.run.id, after!.id);
  const walk = query.direction === "asc"
    ? rows.ascending((row) => time(row) < from || (after !== undefined && sinceCursor(row) <= 0))
    : rows.descending((row) => time(row) <= to && (after === undefined || sinceCursor(row) < 0));

  const conditions = conditionsOf(query);
  const matches = (run: RunRecord): boolean =>
    conditions.every(([, groupOf, groups]) => groups.includes(groupOf(run)!)) &&
    (query.tags ?? []).every((tag) => run.tags?.includes(tag)) &&
    Object.values(RunSortField).every((field) => {
      const { from = -Infinity, to = Infinity } = ranges[field] ?? {};
      return sortTime(run, field) >= from && sortTime(run, field) <= to;
    }) && (!query.filter || matchesFilter(query.filter, run, lookUp));
  const page: Row[] = [];
  for (const row of walk) {
    if (page.length === query.limit || time(row) < from || time(row) > to) break;
    if (matches(row.run)) page.push(row);
  }
  return page;
}
