import assert from "node:assert/strict";
import { task } from "../../authoring/task.ts";
import type { LaneCases, TestRuntime } from "./fixture.ts";
import { until } from "./gate.ts";
import { needing } from "./needing.ts";
import { broken, echo, numbered } from "./tasks.ts";

const retention = { succeeded: "1h" };

async function kept({ runs }: TestRuntime): Promise<string[]> {
  return (await runs.list()).data.map(({ id }) => id).sort();
}

/** Pruning by `tick()`. */
export const retentionCases: LaneCases = needing(["prunesByRetention"], {
  async "a tick prunes each status at its own age, keeps the others, and logs nothing"(f) {
    const app = f.runtime({ retention: { succeeded: "1h", failed: "2h" } });
    await app.runNow(echo, 1, { runId: "succeeded" });
    await app.runNow(broken, 1, { runId: "failed" });
    for (const runId of ["cancelled", "scheduled"]) await app.trigger(echo, 1, { runId, delay: "9d" });
    await app.runs.cancel("cancelled");
    f.logs.length = 0;
    const pruned = [];
    for (const step of ["1h", 1, "1h", "1d"]) {
      f.clock.advance(step);
      await f.runtime().tick();
      pruned.push((await app.tick()).pruned);
    }
    assert.deepEqual([pruned, await kept(app), f.logs], [[0, 1, 1, 0], ["cancelled", "scheduled"], []]);
  },

  async "a run is kept while its idempotency key holds, and no longer"(f) {
    const app = f.runtime({ retention: { succeeded: "1h", failed: "1h" } });
    const options = { idempotencyKey: "k", idempotencyKeyTTL: "1d" };
    await app.runNow(echo, 1, { ...options, runId: "keyed" });
    await app.runNow(broken, 1, options);
    await app.runNow(echo, 1, { singletonKey: "s" });
    f.clock.advance("23h");
    assert.deepEqual([(await app.tick()).pruned, await kept(app)], [2, ["keyed"]]);
    assert.equal((await app.trigger(echo, 1, options)).outcome, "returned_existing");
    f.clock.advance("1h");
    assert.equal((await f.runtime({ retention }).tick()).pruned, 1);
  },

  async "a debounce key spares no run, but the idempotency key of a trigger that updated it does"(f) {
    if (!f.lane.storage.capabilities.debouncesRuns) return;
    const app = f.runtime({ retention });
    await app.trigger(echo, 1, { debounce: { key: "a", delay: 0 } });
    const { run } = await app.trigger(echo, 1, { debounce: { key: "b", delay: 0 } });
    await app.trigger(echo, 2, { debounce: { key: "b", delay: 0 }, idempotencyKey: "k" });
    await app.drain();
    f.clock.advance("2h");
    assert.deepEqual([(await app.tick()).pruned, await kept(app)], [1, [run.id]]);
  },

  async "a cancelled successor is kept, so that the next trigger still waits for the earlier run"(f) {
    if (!f.lane.storage.capabilities.debouncesRuns) return;
    const slow = task({ id: "slow", debounce: { key: "k", delay: 0 }, run: (_, c) => c.sleep("1d") });
    const app = f.runtime({ tasks: [slow], retention: { cancelled: "1m" } });
    const { run: first } = await app.trigger(slow);
    await app.drain();
    await app.runs.cancel((await app.trigger(slow)).run.id);
    f.clock.advance("2m");
    assert.deepEqual([(await app.tick()).pruned, await app.runs.prune({ olderThan: 0 })], [0, { prunedCount: 0 }]);
    assert.deepEqual((await app.trigger(slow)).run.waitingFor?.runIds, [first.id]);
    f.clock.advance("1d");
    await app.drain();
    assert.equal((await app.tick()).pruned, 1);
  },

  async "the child of an active run is kept until its parent has ended"(f) {
    const parent = task({ id: "parent", run: (_, c) => c.call(echo, 1).then(() => c.sleep("1d")) });
    const app = f.runtime({ tasks: [parent, echo], retention });
    await app.trigger(parent, undefined, { runId: "parent" });
    await app.drain();
    f.clock.advance("1d");
    assert.equal((await app.tick()).pruned, 0);
    await app.drain();
    f.clock.advance("10s");
    assert.deepEqual([(await app.tick()).pruned, await kept(app)], [1, ["parent"]]);
  },

  async "the children of a failed run are kept as long as it is, so that a resume repeats none"(f) {
    let calls = 0;
    const child = task({ id: "child", run: () => ++calls });
    const parent = task({
      id: "parent",
      retry: { maxAttempts: 1 },
      async run(_, context): Promise<void> {
        await context.startChildWorkflow(child, undefined);
        await context.sleep("1s");
        throw new Error("Broken.");
      },
    });
    const app = f.runtime({ tasks: [parent, child], retention: { succeeded: "1h", failed: "1d" } });
    const { run } = await app.trigger(parent);
    for (const wait of ["1s", "2h"]) await app.drain().then(() => f.clock.advance(wait));
    assert.equal((await app.tick()).pruned, 0);
    await app.runs.retry(run.id, { resume: true });
    await app.drain();
    assert.equal(calls, 1);
    for (const wait of ["2d", "10s"]) f.clock.advance(wait), await app.tick();
    assert.deepEqual(await kept(app), []);
  },

  async "tickers that prune at once delete each run once"(f) {
    const apps = [1, 2, 3, 4].map(() => f.runtime({ tasks: [echo], retention }));
    await apps[0]!.triggerMany(echo, numbered(200));
    await apps[0]!.drain({ concurrency: 100 });
    f.clock.advance("2h");
    const ticks = await Promise.all(apps.map((app) => app.tick()));
    assert.equal(ticks.reduce((sum, { pruned }) => sum + pruned!, 0), 200);
    assert.deepEqual((await apps[0]!.stats()).map(({ counts }) => counts.succeeded ?? 0), [0]);
  },

  async "a worker prunes, and goes on firing schedules while that is stuck"(f) {
    const timed = task({ id: "timed", schedule: { id: "s", every: "1h" }, run() {} });
    const app = f.runtime({ tasks: [timed, echo], retention });
    await app.runNow(echo, 1, { runId: "old" });
    const gate = f.gate();
    app.link.intercept("prune", (proceed) => gate.pass().then(proceed));
    let executed = 0;
    app.worker({ maintenance: true, onRun: () => executed++ });
    await gate.reached();
    f.clock.advance("2h");
    await until("the occurrence", () => executed === 1);
    gate.open();
    await until("the old run to go", async () => !await app.runs.get("old"));
  },

  async "a drain with maintenance prunes before it ends"(f) {
    const app = f.runtime({ tasks: [echo], retention });
    await app.runNow(echo, 1);
    f.clock.advance("2h");
    await app.drain();
    assert.equal((await kept(app)).length, 1);
    await app.drain({ maintenance: true });
    assert.deepEqual(await kept(app), []);
  },
});
