import { createRunlane, type Runlane, task } from "@runlane/core";
import { postgresLane } from "@runlane/lane-postgres";
import { measure, type Payload } from "./workloads.ts";

await measure(async (connectionString, variant) => {
  let handler: (payload: Payload) => void = () => {};
  const noop = task({ id: "noop", run: (payload: Payload): void => void handler(payload) });
  // Two runtimes, so that wakeups go through the server as they would between processes.
  const open = (): Runlane => createRunlane({ lane: postgresLane({ connectionString }), tasks: [noop] });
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
