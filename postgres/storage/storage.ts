import { fullCapabilities, type RunRecord, type Scope, type Storage } from "@runlane/core/adapter";
import { Folder } from "../changes/folder.ts";
import { serverTime } from "../changes/read.ts";
import { Claim } from "../claim/claim.ts";
import { Cursors } from "../claim/cursors.ts";
import { getRateLimitEnd } from "../claim/limits.ts";
import { claimNamed } from "../claim/named.ts";
import { joinTransaction } from "../connection/caller_transaction.ts";
import type { Pool } from "../connection/pool.ts";
import { rowOf, type Values } from "../connection/session.ts";
import { diagnose } from "../diagnose/diagnose.ts";
import { inspect } from "../schema/inspect.ts";
import { ensureSchema } from "../schema/migrate.ts";
import { listCatalog, putCatalog } from "./catalog.ts";
import { commitChanges } from "./commit.ts";
import { createIn, createRuns, unlessLocked, type WriteAndWake } from "./create.ts";
import { listRuns } from "./list.ts";
import { refuseSlowSearch } from "./slow_search.ts";
import { LockWaits } from "./lock_waits.ts";
import { claimOutbox, listOutbox, settleOutbox } from "./outbox.ts";
import { pruneRuns } from "./prune.ts";
import { getKeyHolder, getRuns, listEntries, listEvents } from "./read.ts";
import { listBacklog, listQueues } from "./queues.ts";
import { renewLeases } from "./renew.ts";
import { scanRuns } from "./scan.ts";
import { advanceSchedule, listSchedules } from "./schedules.ts";
import { changeStoredSchedules, listScheduleGroups, listStoredSchedules } from "./stored_schedules.ts";
import { listTallies } from "./tallies.ts";
import { listTotals } from "./totals.ts";
import { Vacuum } from "./vacuum.ts";
import { listEnded } from "./watches.ts";
import { awaitWritesWithin, writeEntriesWithin } from "./writes_within.ts";

/** The storage contract on a pool. */
export function storageOn(pool: Pool, writeAndWake?: WriteAndWake): Storage {
  const { schema } = pool;
  const cursors = new Cursors();
  const folder = new Folder(pool);
  const vacuum = new Vacuum(pool);
  const lockWaits = new LockWaits(pool);
  let closing: AbortController | undefined;
  pool.onLockTimeout = () => lockWaits.count();
  const write = async (text: string, values: Values): Promise<void> => void await pool.run({ text, values });
  const folding = <T>(scope: Scope, written: Promise<T>): Promise<T> => {
    folder.noteWrite(scope);
    return written;
  };
  let wasIndexed = false;
  /** A search that hops through an index would read the whole table for each hop, while that is still being built. */
  const isIndexed = async (): Promise<boolean> =>
    wasIndexed ||= (await inspect(pool, pool.settings)).missingIndexes.length === 0;
  return {
    name: "postgres",
    capabilities: {
      ...fullCapabilities,
      boundsReads: true,
      rewritesRuns: true,
      watchesRuns: true,
      storesSchedules: true,
      prunesByRetention: true,
      sharesQueues: true,
      debouncesRuns: true,
      indexesTags: true,
      keepsRunOptions: true,
      createsOnCommit: true,
    },
    async start({ logger }): Promise<void> {
      lockWaits.logger = folder.logger = logger;
      try {
        pool.open();
        wasIndexed = await ensureSchema(pool, logger, (closing ??= new AbortController()).signal);
      } catch (error) {
        await pool.close();
        throw error;
      }
    },
    close(): Promise<void> {
      closing?.abort();
      closing = undefined;
      return pool.close();
    },
    diagnose: (scope) => diagnose(pool, scope),
    async readClock(): Promise<number> {
      return (await rowOf<{ now: number }>(pool, { text: `select ${serverTime} as now` })).now;
    },

    create: (scope, items) => folding(scope, createRuns(pool, scope, items, writeAndWake)),
    createWithin: async (scope, items, transaction) =>
      await folding(scope, createIn(await joinTransaction(transaction, pool.settings, "trigger"), scope, items)),
    createClaimed: async (scope, item, claim) =>
      await unlessLocked(pool, async (session) => {
        const [result] = await createIn(session, scope, [item]);
        if (result!.type !== "created") return { result: result! };
        return { result: result!, claimed: (await claimNamed(session, scope, { ...claim, runIds: [item.run.id] }))[0] };
      }) ?? { result: { type: "busy" } },
    async claim(scope, request): Promise<RunRecord[]> {
      const { queues, taskIds, limit, runIds } = request;
      if (queues.length === 0 || taskIds.length === 0 || limit === 0) return [];
      const runs = await folding(
        scope,
        runIds
          ? claimNamed(pool, scope, request)
          : cursors.use(scope, request, (held) => new Claim(pool, scope, request, held).run()),
      );
      vacuum.count(runs.length);
      return runs;
    },
    commit: (scope, changes) => folding(scope, commitChanges(pool, scope, changes)),
    writeEntriesWithin: (scope, write, transaction) => writeEntriesWithin(pool, scope, write, transaction),
    awaitWritesWithin: (scope, runId) => awaitWritesWithin(pool, scope, runId),
    renew: (scope, renewals) => folding(scope, renewLeases(pool, scope, renewals)),

    getRuns: (scope, ids, bound) => getRuns(pool, scope, ids, bound),
    listRuns: async (scope, query) =>
      await listRuns(pool, scope, query, await isIndexed()).catch((error) => refuseSlowSearch(pool, query, error)),
    listEvents: (scope, query) => listEvents(pool, scope, query),
    listEntries: (scope, query) => listEntries(pool, scope, query),
    listEnded: (scope, runId) => listEnded(pool, scope, runId),
    scan: (scope, scan) => scanRuns(pool, scope, scan),
    prune: (scope, request) => pruneRuns(pool, scope, request),

    getKeyHolder: (scope, key) => getKeyHolder(pool, scope, key),
    releaseKey: ({ environment }, key, runId) =>
      write(
        `delete from ${schema}.run_keys where key = $key and environment = $environment and run_id = $runId`,
        { environment, key, runId },
      ),

    setPaused: ({ environment }, queue, paused) =>
      write(
        paused
          ? `insert into ${schema}.paused_queues values ($environment, $queue) on conflict do nothing`
          : `delete from ${schema}.paused_queues where environment = $environment and queue = $queue`,
        { environment, queue },
      ),
    getRateLimitEnd: (scope, queue, key) => getRateLimitEnd(pool, scope, queue, key),
    listQueues: (scope) => listQueues(pool, scope, () => folder.foldSoon(scope)),
    listBacklog: async (scope, limit) => await listBacklog(pool, scope, limit, await isIndexed()),
    listTallies: (scope, since) => listTallies(pool, scope, since),
    listTotals: (scope) => listTotals(pool, scope),

    listSchedules: (scope) => listSchedules(pool, scope),
    advanceSchedule: (scope, cursor, items) => advanceSchedule(pool, scope, cursor, items),
    listStoredSchedules: (scope, query) => listStoredSchedules(pool, scope, query),
    listScheduleGroups: (scope) => listScheduleGroups(pool, scope),
    changeStoredSchedules: (scope, changes) => folding(scope, changeStoredSchedules(pool, scope, changes)),

    claimOutbox: (scope, request) => claimOutbox(pool, scope, request),
    settleOutbox: (scope, messages) => settleOutbox(pool, scope, messages),
    listOutbox: (scope, limit) => listOutbox(pool, scope, limit),

    putCatalog: (scope, items) => putCatalog(pool, scope, items),
    listCatalog: (scope, kind) => listCatalog(pool, scope, kind),
  };
}
