import { PgBoss } from "pg-boss";
import { queuesOf, routeOf } from "../subjects/shape.ts";
import { measure, type Payload } from "../subjects/workloads.ts";

await measure(async (connectionString, _, shape) => {
  const producer = await new PgBoss({ connectionString, supervise: false, schedule: false }).start();
  // It has queues and no tasks: one handler takes all the jobs of a queue.
  const queues = queuesOf(shape);
  for (const name of queues) await producer.createQueue(name, { notify: true });
  const queueOf = ({ n }: Payload): string => routeOf(shape, n).queue;
  const groupOf = ({ n }: Payload): object | undefined =>
    shape.keys > 0 ? { group: { id: routeOf(shape, n).key } } : undefined;
  return {
    add: (payload) => producer.send(queueOf(payload), payload, groupOf(payload)),
    addMany: (payloads) =>
      Promise.all(
        [...Map.groupBy(payloads, queueOf)].map(([name, group]) =>
          producer.insert(name, group.map((data) => ({ data, ...groupOf(data) })))
        ),
      ),
    async work(handler): Promise<unknown> {
      const worker = await new PgBoss({ connectionString, useListenNotify: true }).start();
      // A queue's share of the slots is one batch, which it fetches again at once for as long as batches come back full.
      const options = {
        batchSize: shape.batchSize ?? shape.slots / queues.length,
        ...shape.batchSize && { localConcurrency: shape.slots },
        groupConcurrency: shape.concurrencyLimit,
        burstWhenBatchFull: true,
        pollingIntervalSeconds: 0.5,
        notifyPollingIntervalSeconds: 0.5,
      };
      return Promise.all(
        queues.map((name) =>
          worker.work<Payload>(name, options, (jobs) => Promise.resolve(jobs.forEach(({ data }) => handler(data))))
        ),
      );
    },
    async isDrained(): Promise<boolean> {
      const pending = "select from pgboss.job where name = any($1) and state < 'completed' limit 1";
      return (await producer.getDb().executeSql(pending, [queues])).rows.length === 0;
    },
  };
});
