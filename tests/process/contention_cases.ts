import assert from "node:assert/strict";
import type { Stage, StagedCases } from "./stage.ts";
import { tasks } from "./tasks.ts";

/** Processes that compete for slots and keys. */
export const contentionCases: StagedCases = {
  async "several processes on a queue limited to 3 never execute 4 runs at once"(stage) {
    const item = { payload: { journal: stage.journal, key: "all" }, queue: "three" };
    await stage.runlane.triggerMany(tasks.journalled, Array(120).fill(item));

    const workers = await stage.startTogether(4, "worker", { concurrency: 5, maxRuns: 30, emptyPollDelay: "2ms" });
    await Promise.all(workers.map((worker) => worker.finish()));

    const runs = await stage.runs();
    assert.equal(stage.mostAtOnce(), 3);
    assert.equal(runs.filter(({ status }) => status === "succeeded").length, 120);
    assert.equal(new Set(runs.map(({ output }) => output)).size, 4, "every process took part");
  },

  async "four producers that reuse ten keys while ten workers finish them never make two holders"(stage) {
    const pools = await stage.startTogether(2, "pool", { workers: 5 });
    const producers = await stage.startTogether(4, "producer", { journal: stage.journal, keys: 10, handovers: 50 });
    await Promise.all(producers.map((producer) => producer.finish()));

    const created = producers.flatMap(({ stdout }) => stdout.match(/(?<=^created ).*/gm) ?? []);
    await Promise.all(created.map((id) => stage.runlane.runs.result(id, { timeout: "1m" })));
    await Promise.all(pools.map((pool) => pool.finish()));
    assert.deepEqual((await stage.runs()).map(({ id }) => id).sort(), created.sort());
    assert.equal(stage.mostAtOnce(), 1);
  },
};

/** Ten processes set up a store that nothing has used yet, and write to it, all at once and with no complaint. */
export async function writeToNewStore(stage: Stage): Promise<void> {
  const writers = await stage.startTogether(10, "writer", { runs: 30 });
  await Promise.all(writers.map((writer) => writer.finish()));

  assert.deepEqual(writers.map(({ stderr }) => stderr).filter(Boolean), []);
  // A writer that closes may hand back a run that it has just claimed, after the others have left.
  await stage.runlane.worker({ mode: "drain" }).closed;
  assert.deepEqual((await stage.runs()).map(({ status }) => status), Array(300).fill("succeeded"));
}
