import assert from "node:assert/strict";
import { createRunlane, queue, type Runlane, type RunlaneOptions, task } from "@runlane/core";
import { postgresLane, type PostgresOptions } from "@runlane/lane-postgres";
import { until } from "../../../core/testing/lane/gate.ts";

const limited = queue({ name: "limited", concurrencyLimit: 1, rateLimit: { limit: 100, per: "1s" } });
const plain = task({ id: "plain", run: (text: string) => text });
const busy = task({
  id: "busy",
  queue: limited,
  retry: { maxAttempts: 6, backoff: 0 },
  schedule: { id: "once", runAt: new Date(0) },
  run(_, { attempt, progress }) {
    progress(attempt);
    if (attempt < 6) throw new Error("Not yet.");
    return attempt;
  },
});

/** Stands in for `await using`, because this file also runs on Node 20. */
async function withRuntime(options: RunlaneOptions, use: (runlane: Runlane) => Promise<void>): Promise<void> {
  const runlane = createRunlane(options);
  await use(runlane).finally(() => runlane.close());
}

/** Uses a store as an application would, from triggers with keys to pruning. Nothing may be logged as trouble. */
export async function assertFullRun(options: PostgresOptions): Promise<void> {
  const trouble: unknown[] = [];
  const log = (fields: object, message: string): unknown => trouble.push([message, fields]);
  const environment = { name: crypto.randomUUID() };
  const logger = { debug(): void {}, info(): void {}, warn: log, error: log };
  await withRuntime({ lane: postgresLane(options), tasks: { plain, busy }, environment, logger }, exercise);
  assert.deepEqual(trouble, []);
}

async function exercise(runlane: Runlane): Promise<void> {
  const first = await runlane.trigger(plain, "ünï 🛤");
  const second = await runlane.trigger(busy, null, { idempotencyKey: "i", singletonKey: "s", concurrencyKey: "c" });
  await runlane.pauseQueue(limited);
  await runlane.resumeQueue(limited);
  assert.equal((await runlane.tick()).materialized, 1);

  const worker = runlane.worker({ concurrency: 2 });
  assert.equal(await runlane.runs.result(first.run.id, { timeout: "30s" }), "ünï 🛤");
  assert.equal(await runlane.runs.result(second.run.id, { timeout: "30s" }), 6);
  await until("the scheduled run", async () => (await runlane.runs.list({ statuses: ["succeeded"] })).data[2]);
  await worker.stop();

  assert.equal((await runlane.runs.attempts(second.run.id)).length, 6);
  await runlane.stats();
  let pruned = 0;
  await until("pruning", async () => (pruned += (await runlane.runs.prune({ olderThan: 0 })).prunedCount) === 3);
}

/** Shows that a trigger's wakeup reaches the transport of another lane. */
export async function assertWakeups(options: PostgresOptions): Promise<void> {
  const environment = { name: crypto.randomUUID() };
  await withRuntime({ lane: postgresLane(options) }, async (consumer) => {
    await consumer.start();
    let heard = false;
    consumer.lane.transport.subscribe!((hint) =>
      heard ||= hint.environment === environment.name && hint.type === "due"
    );
    // A wakeup that is sent before LISTEN has begun is heard by nobody.
    await withRuntime(
      { lane: postgresLane(options), tasks: { plain }, environment },
      (producer) => until("a wakeup", () => producer.trigger(plain, "wake up").then(() => heard)),
    );
  });
}
