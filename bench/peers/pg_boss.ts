import { PgBoss } from "pg-boss";
import { measure, type Payload } from "../subjects/workloads.ts";

await measure(async (connectionString) => {
  const producer = await new PgBoss({ connectionString, supervise: false, schedule: false }).start();
  await producer.createQueue("noop", { notify: true });
  return {
    add: (payload) => producer.send("noop", payload),
    addMany: (payloads) => producer.insert("noop", payloads.map((data) => ({ data }))),
    async work(handler): Promise<unknown> {
      const worker = await new PgBoss({ connectionString, useListenNotify: true }).start();
      // Its 100 slots are one batch, which it fetches again at once for as long as batches come back full.
      const options = {
        batchSize: 100,
        burstWhenBatchFull: true,
        pollingIntervalSeconds: 0.5,
        notifyPollingIntervalSeconds: 0.5,
      };
      return worker.work<Payload>(
        "noop",
        options,
        (jobs) => Promise.resolve(jobs.forEach(({ data }) => handler(data))),
      );
    },
    isDrained: async () =>
      (await producer.getDb().executeSql("select from pgboss.job where name = 'noop' and state < 'completed' limit 1"))
        .rows.length === 0,
  };
});
