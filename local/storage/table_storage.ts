import type { RunRecord, RunScan, Scope, Storage, StorageCapabilities, ValueBound } from "@runlane/core/adapter";
import { outlineOf, readsValues } from "@runlane/core/internal";
import { claimRuns } from "./claim.ts";
import { commitChanges, releaseKey, renewLease } from "./commit.ts";
import { createRun, keyHolder } from "./create.ts";
import { pruneRuns } from "./prune.ts";
import { listBacklog, listQueues } from "./queues.ts";
import { changeSchedule } from "./stored_schedules.ts";
import { compareText, type Database, ownBound, type Row, type Tables } from "./tables.ts";
import { listTotals } from "./totals.ts";
import { isOver, listEnded } from "./watches.ts";

const catalogKinds = ["task", "queue", "schedule", "worker", "limits", "held", "retention"] as const;

/** The storage contract on a {@link Database}. Each method is one transaction. */
export function tableStorage(name: string, capabilities: StorageCapabilities, database: Database): Storage {
  const read = <T>(scope: Scope, work: (tables: Tables) => T): Promise<T> => database.read(scope.environment, work);
  const write = <T>(scope: Scope, work: (tables: Tables) => T): Promise<T> => database.write(scope.environment, work);
  const ofRun = <T>(scope: Scope, runId: string, work: (tables: Tables, row: Row) => T[]): Promise<T[]> =>
    read(scope, (tables) => {
      const row = tables.runs.get(runId, ownBound);
      return row ? work(tables, row) : [];
    });

  return {
    name,
    capabilities,
    start: (context) => database.start(context),
    close: () => database.close(),
    readClock: database.readClock?.bind(database),
    migrate: database.migrate?.bind(database),
    diagnose: database.diagnose?.bind(database),

    create: (scope, items) => write(scope, (tables) => items.map((item) => createRun(tables, item, scope.now))),
    createClaimed: (scope, item, claim) =>
      write(scope, (tables) => {
        const result = createRun(tables, item, scope.now);
        if (result.type !== "created") return { result };
        return { result, claimed: claimRuns(tables, { ...claim, runIds: [item.run.id] }, scope.now)[0] };
      }),
    claim: (scope, request) => write(scope, (tables) => claimRuns(tables, request, scope.now)),
    commit: (scope, changes) => write(scope, (tables) => commitChanges(tables, changes, scope.now)),
    renew: (scope, renewals) => write(scope, (tables) => renewals.map((renewal) => renewLease(tables, renewal))),

    getRuns: (scope, ids, bound) => read(scope, (tables) => getRuns(tables, ids, bound)),
    listRuns: async (scope, query) =>
      database.search && query.omitValuesOver !== undefined && query.filter && readsValues(query.filter)
        ? runsOf(await database.search(scope.environment, query), query)
        : await read(scope, (tables) => runsOf(tables.runs.list(query), query)),
    listEvents: (scope, query) => ofRun(scope, query.runId, (tables, row) => tables.history.events(row, query)),
    listEntries: (scope, query) => ofRun(scope, query.runId, (tables, row) => tables.history.entries(row, query)),
    listEnded: (scope, runId) => read(scope, (tables) => isOver(tables, runId) ? [] : listEnded(tables, runId)),
    scan: (scope, scan) => read(scope, (tables) => runsOf(scanRows(tables, scan, scope.now), scan)),
    prune: (scope, request) => write(scope, (tables) => pruneRuns(tables, request, scope.now)),

    getKeyHolder: (scope, key) => read(scope, (tables) => keyHolder(tables, key, scope.now)),
    releaseKey: (scope, key, runId) => write(scope, (tables) => releaseKey(tables, key, runId)),

    setPaused: (scope, id, paused) =>
      write(scope, (tables) => paused ? tables.paused.put({ id }) : tables.paused.delete(id)),
    listQueues: (scope) => read(scope, (tables) => listQueues(tables, scope.now)),
    listBacklog: (scope, limit) => read(scope, (tables) => listBacklog(tables, scope.now, limit)),
    listTallies: (scope, since) => read(scope, (tables) => tables.tallies.since(since)),
    listTotals: (scope) => read(scope, listTotals),

    listSchedules: (scope) => read(scope, (tables) => tables.schedules.all()),
    advanceSchedule: (scope, cursor, items) =>
      write(scope, (tables) => {
        if ((tables.schedules.get(cursor.id)?.version ?? 0) !== cursor.version - 1) return undefined;
        tables.schedules.put(cursor);
        return items.map((item) => createRun(tables, item, scope.now));
      }),
    listStoredSchedules: (scope, query) => read(scope, (tables) => tables.storedSchedules.list(query)),
    listScheduleGroups: (scope) => read(scope, (tables) => tables.storedSchedules.groups()),
    changeStoredSchedules: (scope, changes) =>
      write(scope, (tables) => changes.map((change) => changeSchedule(tables, change, scope.now))),

    claimOutbox: (scope, { limit, until }) =>
      write(scope, ({ outbox }) =>
        outbox.available(scope.now, limit).map((message) => {
          const claimed = { ...message, status: "claimed", availableAt: until } as const;
          outbox.put(claimed);
          return claimed;
        })),
    settleOutbox: (scope, messages) =>
      write(scope, ({ outbox }) => {
        for (const message of messages) {
          if (message.status === "published") outbox.delete(message);
          else if (outbox.has(message)) outbox.put(message);
        }
      }),
    listOutbox: (scope, limit) => read(scope, ({ outbox }) => outbox.oldest(limit)),

    putCatalog: (scope, items) =>
      write(scope, (tables) => {
        for (const item of items) tables.catalog(item.kind).put(item);
        for (const table of catalogKinds.map((kind) => tables.catalog(kind))) {
          for (const { id, expiresAt = Infinity } of table.all()) if (expiresAt <= scope.now) table.delete(id);
        }
      }),
    listCatalog: (scope, kind) =>
      read(scope, (tables) =>
        tables.catalog(kind).all().filter(({ expiresAt = Infinity }) => expiresAt > scope.now)
          .sort((a, b) => compareText(a.id, b.id))),
  };
}

function getRuns({ runs }: Tables, ids: readonly string[], bound: ValueBound = {}): (RunRecord | undefined)[] {
  const found = new Map([...new Set(ids)].map((id) => [id, runs.get(id, bound.omitValuesOver)?.run]));
  return ids.map((id) => found.get(id)).map((run) => run && outlineOf(run, bound.omitValuesOver));
}

function runsOf(rows: readonly Row[], { omitValuesOver }: ValueBound): RunRecord[] {
  return rows.map(({ run }) => outlineOf(run, omitValuesOver));
}

function scanRows({ runs }: Tables, scan: RunScan, now: number): Row[] {
  switch (scan.type) {
    case "expired_leases":
      return runs.expiredLeases(now, scan.limit, scan.omitValuesOver);
    case "due_deliveries":
      return runs.dueDeliveries(now, scan.limit, scan.omitValuesOver);
    case "next_in_line":
      return runs.readyInQueue(scan.queue, scan.key, scan.limit, scan.omitValuesOver);
  }
}
