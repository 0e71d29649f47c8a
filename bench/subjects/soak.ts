// soak.ts PERIOD_SECONDS URL: ten periods of steady load with retention. A figure is named `<what> <period>`.
import process from "node:process";
import { setTimeout as sleep } from "node:timers/promises";
import { createRunlane, task } from "@runlane/core";
import { postgresLane } from "@runlane/lane-postgres";
import postgres from "postgres";
import { heapUsed } from "./heap.ts";

const [periodMs, connectionString] = [Number(process.argv[2]) * 1000, process.argv[3]!];
const runsPerSecond = 2000;
let latencies: number[] = [];

const plain = task({ id: "plain", run: ({ at }: { at: number }) => void latencies.push(performance.now() - at) });
const order = task({
  id: "order",
  async run(_: { at: number }, context): Promise<void> {
    await context.save("reserve", () => 1);
    await context.sleep("1s");
    await context.call(plain, { at: await context.save("time", () => performance.now()) });
  },
});
const retention = { succeeded: periodMs / 2, failed: periodMs / 2, cancelled: periodMs / 2 };
const open = () => createRunlane({ lane: postgresLane({ connectionString }), tasks: [plain, order], retention });
const [producer, consumer, sql] = [open(), open(), postgres(connectionString)];
await producer.start();
consumer.worker({ concurrency: 100, maintenance: true });

/** Triggers by the clock, however slow the answers are. One run in 100 is a workflow, and one in 10 has a key. */
async function produce(): Promise<never> {
  const started = performance.now();
  for (let made = 0;; await sleep(5)) {
    for (const at = performance.now(); made < (at - started) / 1000 * runsPerSecond; made++) {
      // A key outlasts the retention, so its run is spared at first, and must be found again.
      const keyed = made % 10 === 1 ? { idempotencyKey: `${made}`, idempotencyKeyTTL: periodMs } : {};
      producer.trigger(made % 100 === 0 ? order : plain, { at }, keyed);
    }
  }
}

produce();
const figures: Record<string, number> = {};
for (let period = 1; period <= 10; period++) {
  await sleep(periodMs);
  const times = latencies.sort((a, b) => a - b);
  latencies = [];
  const [stored] = await sql`select sum(pg_total_relation_size(oid)) as bytes
    from pg_class where relkind = 'r' and relnamespace = 'runlane'::regnamespace`;
  const found = {
    rate: times.length / periodMs * 1000,
    p50: times[Math.floor(times.length * 0.5)]!,
    p99: times[Math.floor(times.length * 0.99)]!,
    tables: Number(stored!.bytes) / 2 ** 20,
    finished: (await consumer.stats()).reduce((sum, { counts }) => sum + (counts.succeeded ?? 0), 0),
    heap: heapUsed() / 2 ** 20,
    resident: process.memoryUsage().rss / 2 ** 20,
  };
  for (const [name, value] of Object.entries(found)) figures[`${name} ${period}`] = value;
}
console.log(JSON.stringify(figures));
process.exit(0);
