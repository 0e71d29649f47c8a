import { type BatchItem, batchTask, createRunlane, queue, type Runlane, task } from "@runlane/core";
import { lanesAt } from "./lanes.ts";
import { queuesOf, routeOf, routesOf } from "./shape.ts";
import { measure, type Payload } from "./workloads.ts";

await measure(async (url, variant, shape) => {
  let handler: (payload: Payload) => void = () => {};
  let unrecorded = 0;
  const { concurrencyLimit, fair, slots, batchSize, countsOutcomes } = shape;
  const queues = queuesOf(shape).map((name) => queue({ name, concurrencyLimit, ...fair && { fair } }));
  const handleBatch = (items: readonly BatchItem<Payload>[]): void => items.forEach(({ payload }) => handler(payload));
  const tasks = routesOf(shape).map(({ task: id }, n) =>
    batchSize
      ? batchTask({ id, queue: queues[n % queues.length], size: batchSize, run: handleBatch })
      : task({ id, queue: queues[n % queues.length], run: (payload: Payload): void => void handler(payload) })
  );
  const idle = shape.hasIdleTask ? [task({ id: "idle", queue: queues[0], run(): void {} })] : [];
  const openLane = await lanesAt(url);
  // Two runtimes, so that wakeups go through the server as they would between processes.
  const open = (): Runlane => createRunlane({ lane: openLane(), tasks: [...tasks, ...idle], queues });
  const producer = open();
  await producer.start();

  const add = (payload: Payload): Promise<unknown> => {
    const { task, key } = routeOf(shape, payload.n);
    return producer.trigger(task, payload, key === undefined ? undefined : { concurrencyKey: key });
  };
  return {
    add,
    // `triggerMany` takes one task, and so could not interleave several.
    addMany: (payloads) =>
      tasks.length === 1 && shape.keys === 0
        ? producer.triggerMany(tasks[0]!, payloads.map((payload) => ({ payload })))
        : Promise.all(payloads.map(add)),
    work(handle): Promise<unknown> {
      handler = countsOutcomes
        ? (payload) => {
          unrecorded++;
          handle(payload);
        }
        : handle;
      const onRun = countsOutcomes ? (): number => unrecorded-- : undefined;
      return Promise.resolve(open().worker({ concurrency: slots, prefetch: variant === "prefetch" ? 900 : 0, onRun }));
    },
    async isDrained(): Promise<boolean> {
      if (countsOutcomes) return unrecorded === 0;
      return (await producer.runs.list({ statuses: ["queued", "running"], limit: 1 })).data.length === 0;
    },
  };
});
