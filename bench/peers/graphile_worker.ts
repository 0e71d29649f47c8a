import { Logger, makeWorkerUtils, run } from "graphile-worker";
import { measure, type Payload } from "../subjects/workloads.ts";

const logger = new Logger(() => () => {});
/** The settings that its documentation gives for the highest throughput. */
const tuned = { localQueue: { size: 500 }, completeJobBatchDelay: 0, failJobBatchDelay: 0 };

await measure(async (connectionString, variant) => {
  const utils = await makeWorkerUtils({ connectionString, logger });
  await utils.migrate();
  return {
    add: (payload) => utils.addJob("noop", payload),
    addMany: (payloads) => utils.addJobs(payloads.map((payload) => ({ identifier: "noop", payload }))),
    work: (handler) =>
      run({
        taskList: { noop: (payload: unknown): void => void handler(payload as Payload) },
        logger,
        noHandleSignals: true,
        preset: { worker: { connectionString, concurrentJobs: 100, ...(variant === "tuned" && tuned) } },
      }),
    isDrained: () =>
      utils.withPgClient(async (client) =>
        (await client.query("select from graphile_worker._private_jobs limit 1")).rowCount === 0
      ),
  };
});
