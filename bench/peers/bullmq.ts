import { createPostgresBackend, Queue, setDefaultBackendFactory, Worker } from "bullmq";
import { measure, type Payload } from "../subjects/workloads.ts";

await measure(async (url) => {
  const onRedis = url.startsWith("redis:");
  if (!onRedis) setDefaultBackendFactory(createPostgresBackend);
  const connection = onRedis ? { url } : { connectionString: url, migrate: true };
  const queue = new Queue<Payload>("noop", { connection });
  await queue.waitUntilReady();
  return {
    add: (payload) => queue.add("noop", payload),
    addMany: (payloads) => queue.addBulk(payloads.map((data) => ({ name: "noop", data }))),
    work: (handler) =>
      new Worker<Payload>("noop", (job) => Promise.resolve(void handler(job.data)), { connection, concurrency: 100 })
        .waitUntilReady(),
    isDrained: async () => await queue.getJobCountByTypes("waiting", "active") === 0,
  };
});
