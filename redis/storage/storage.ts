import { fullCapabilities, type Migration, type Storage } from "@runlane/core/adapter";
import { Connection } from "../connection.ts";
import { listBacklog } from "./backlog.ts";
import { claimRuns } from "./claim.ts";
import { commitChanges, renewLeases } from "./commit.ts";
import { advanceSchedule, createClaimed, createRuns } from "./create.ts";
import { diagnose } from "./diagnose.ts";
import { migrate } from "./format.ts";
import { listRuns } from "./list.ts";
import { claimOutbox, listOutbox, settleOutbox } from "./outbox.ts";
import { pruneRuns } from "./prune.ts";
import {
  getKeyHolder,
  getRuns,
  listEnded,
  listEntries,
  listEvents,
  listQueues,
  listTallies,
  listTotals,
  scanRuns,
} from "./read.ts";
import { listCatalog, listSchedules, putCatalog, releaseKey, setPaused } from "./registers.ts";
import { checkServer } from "./server.ts";
import { changeStoredSchedules, listScheduleGroups, listStoredSchedules } from "./stored_schedules.ts";

/** The storage contract on a connection. */
export function storageOn(connection: Connection): Storage {
  // Whether the server is durable is known only once it has been asked.
  const capabilities = {
    ...fullCapabilities,
    durableState: false,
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
  };
  const on =
    <Args extends unknown[], Result>(operation: (connection: Connection, ...args: Args) => Result) =>
    (...args: Args): Result => operation(connection, ...args);
  return {
    name: "redis",
    capabilities,
    async start({ logger }): Promise<void> {
      try {
        await connection.open();
        capabilities.durableState = (await checkServer(connection, logger)).isDurable;
      } catch (error) {
        await connection.close();
        throw error;
      }
    },
    close: () => connection.close(),
    async migrate({ dryRun }): Promise<Migration> {
      // On a connection of its own, because the store may not be started.
      const own = new Connection(connection.settings);
      await own.open();
      return await migrate(own, dryRun).finally(() => own.close());
    },
    async readClock(): Promise<number> {
      const [seconds, microseconds] = await connection.use((client) => client.time());
      return Number(seconds) * 1000 + Math.floor(Number(microseconds) / 1000);
    },

    diagnose: on(diagnose),

    create: on(createRuns),
    createClaimed: on(createClaimed),
    claim: on(claimRuns),
    commit: on(commitChanges),
    renew: on(renewLeases),

    getRuns: on(getRuns),
    listRuns: on(listRuns),
    listEvents: on(listEvents),
    listEntries: on(listEntries),
    listEnded: on(listEnded),
    scan: on(scanRuns),
    prune: on(pruneRuns),

    getKeyHolder: on(getKeyHolder),
    releaseKey: on(releaseKey),
    setPaused: on(setPaused),
    listQueues: on(listQueues),
    listBacklog: on(listBacklog),
    listTallies: on(listTallies),
    listTotals: on(listTotals),
    listSchedules: on(listSchedules),
    advanceSchedule: on(advanceSchedule),
    listStoredSchedules: on(listStoredSchedules),
    listScheduleGroups: on(listScheduleGroups),
    changeStoredSchedules: on(changeStoredSchedules),

    claimOutbox: on(claimOutbox),
    settleOutbox: on(settleOutbox),
    listOutbox: on(listOutbox),
    putCatalog: on(putCatalog),
    listCatalog: on(listCatalog),
  };
}
