import { createRunlane, type Lane, type Runlane, task } from "@runlane/core";
import { measure, type Payload } from "./workloads.ts";

await measure(async (url, variant) => {
  let handler: (payload: Payload) => void = () => {};
  const noop = task({ id: "noop", run: (payload: Payload): void => void handler(payload) });
  // Only the driver in use is loaded, since memory is measured too.
  const openLane = url.startsWith("redis:")
    ? await import("@runlane/lane-redis").then(({ redisLane }) => (): Lane => redisLane({ url }))
    : await import("@runlane/lane-postgres").then(({ postgresLane }) => (): Lane =>
      postgresLane({ connectionString: url })
    );
  // Two runtimes, so that wakeups go through the server as they would between processes.
  const open = (): Runlane => createRunlane({ lane: openLane(), tasks: [noop] });
  const producer = open();
  await producer.start();
  return {
    add: (payload) => producer.trigger(noop, payload),
    addMany: (payloads) => producer.triggerMany(noop, payloads.map((payload) => ({ payload }))),
    work(onRun): Promise<unknown> {
      handler = onRun;
      return Promise.resolve(open().worker({ concurrency: 100, prefetch: variant === "prefetch" ? 900 : 0 }));
    },
    isDrained: async () => (await producer.runs.list({ statuses: ["queued", "running"], limit: 1 })).data.length === 0,
  };
});
