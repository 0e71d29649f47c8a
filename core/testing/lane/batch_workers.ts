import assert from "node:assert/strict";
import { task } from "../../authoring/task.ts";
import type { Run } from "../../contracts/run.ts";
import type { Runlane } from "../../runlane.ts";
import { assertFields, assertRun } from "./assertions.ts";
import { noting, reread, sizesOf, statusesOf, triggerNumbers } from "./batch_tasks.ts";
import type { LaneCases } from "./fixture.ts";
import { until, whenAborted } from "./gate.ts";
import { echo, numbered, range } from "./tasks.ts";

function untilAll(app: Runlane, runs: readonly Run[], status: string): Promise<void> {
  return until(`the runs to be ${status}`, async () => (await statusesOf(app, runs)).every((each) => each === status));
}

/** Waits until the worker has the runs in hand. The store shows them as running a moment sooner. */
async function untilHeld(app: Runlane, runs: readonly Run[]): Promise<void> {
  await untilAll(app, runs, "running");
  await app.runs.result((await app.trigger(echo)).run.id);
}

/** How workers gather batches, and share their slots with other tasks. */
export const batchWorkerCases: LaneCases = {
  async "a worker with one slot gets full batches, whether or not it has other tasks"(f) {
    for (const others of [[], [echo]]) {
      const { handle, calls } = noting({ size: 100 });
      const app = f.runtime({ tasks: [handle, ...others] });
      await triggerNumbers(app, handle, 250);
      await app.drain();
      assert.deepEqual([sizesOf(calls), calls.flat()], [[100, 100, 50], range(250)]);
    }
  },

  async "a worker claims one batch for each slot, and prefetches in whole batches"(f) {
    for (const [others, prefetch, held] of [[[], 0, 30], [[echo], 0, 30], [[], 15, 50], [[echo], 15, 50]] as const) {
      const gate = f.gate();
      const { handle, calls } = noting({ run: gate.pass });
      const app = f.runtime({ tasks: [handle, ...others] });
      const runs = await triggerNumbers(app, handle, 80);
      const draining = app.drain({ concurrency: 3, prefetch });
      const running = async (): Promise<number> => (await statusesOf(app, runs)).filter((s) => s === "running").length;
      await gate.reached(3);
      await until("the claims", async () => await running() >= held);
      assert.deepEqual([await running(), sizesOf(calls)], [held, [10, 10, 10]]);
      gate.open();
      assert.equal((await draining).length, 80);
    }
  },

  async "batches and ordinary runs get a slot by their place in line, and no ordinary run is claimed ahead"(f) {
    const order: string[] = [];
    const gate = f.gate();
    const plain = task({ id: "plain", run: () => gate.pass().then(() => void order.push("plain")) });
    const { handle } = noting({ run: (items) => void order.push(`batch of ${items.length}`) });
    const app = f.runtime({ tasks: [plain, handle] });
    const plains: Run[] = [];
    for (const _ of range(4)) {
      await triggerNumbers(app, handle, 5);
      f.clock.advance(1);
      plains.push((await app.trigger(plain)).run);
      f.clock.advance(1);
    }
    const draining = app.drain();
    await gate.reached();
    assert.deepEqual(await statusesOf(app, plains), ["running", "queued", "queued", "queued"]);
    gate.open();
    await draining;
    assert.deepEqual(order, ["batch of 10", "plain", "plain", "batch of 10", "plain", "plain"]);
  },

  async "competing workers execute each run of two batch tasks and an ordinary one exactly once"(f) {
    const [small, large] = [noting({ id: "small", size: 7 }), noting({ id: "large", size: 600 })];
    const tasks = [small.handle, large.handle, echo];
    for (const each of tasks) await f.runtime().triggerMany(each, numbered(700));
    const done = await Promise.all(
      [0, 10, 200].map((prefetch) => f.runtime({ tasks }).drain({ concurrency: 4, prefetch })),
    );
    assert.equal(done.flat().filter(({ status }) => status === "succeeded").length, 2100);
    for (const { calls } of [small, large]) assert.deepEqual(calls.flat().sort((a, b) => a - b), range(700));
    assert.deepEqual([Math.max(...sizesOf(small.calls)), Math.max(...sizesOf(large.calls)) <= 600], [7, true]);
  },

  async "a batch that waits keeps its leases and takes no slot, and starts when its wait is over"(f) {
    const { handle, calls } = noting({ wait: "1h" });
    const app = f.runtime({ tasks: [handle, echo] });
    const runs = await triggerNumbers(app, handle, 2);
    app.worker({ leaseDuration: "40m", heartbeatInterval: 5 });
    await untilHeld(app, runs);
    f.clock.advance("30m");
    await until(
      "a heartbeat",
      async () => (await reread(app, runs)).every(({ lease }) => lease!.expiresAt >= f.in(2_400_000)),
    );
    runs.push((await app.trigger(handle, 2)).run);
    await untilHeld(app, runs);
    assert.equal(calls.length, 0);
    f.clock.advance("30m");
    await untilAll(app, runs, "succeeded");
    assert.deepEqual(calls, [[0, 1, 2]]);
  },

  async "a batch does not wait once it is full, or if its runs have been due for as long"(f) {
    const { handle, calls } = noting({ size: 3, wait: "1h" });
    const app = f.runtime();
    const old = await triggerNumbers(app, handle, 2);
    f.clock.advance("1h");
    app.worker();
    await untilAll(app, old, "succeeded");
    const runs = await triggerNumbers(app, handle, 2);
    await untilAll(app, runs, "running");
    await app.trigger(handle, 2);
    await untilAll(app, runs, "succeeded");
    assert.deepEqual(calls, [[0, 1], [0, 1, 2]]);
  },

  async "a run that is cancelled while its batch waits never reaches the handler"(f) {
    const { handle, calls } = noting({ wait: "1h" });
    const app = f.runtime();
    app.worker({ leaseDuration: "1d" });
    for (const count of [1, 3]) {
      const runs = await triggerNumbers(app, handle, count);
      await untilHeld(app, runs);
      await app.runs.cancel(runs[0]!.id);
      await untilAll(app, runs.slice(0, 1), "cancelled");
      f.clock.advance("1h");
      await untilAll(app, runs.slice(1), "succeeded");
    }
    assert.deepEqual(calls, [[1, 2]]);
  },

  async "a stop hands back a batch that waits at once, and one that executes after the grace period"(f) {
    const waiting = noting({ id: "waiting", wait: "1h" });
    const executing = noting({ run: (_, { signal }) => whenAborted(signal) });
    const app = f.runtime();
    const runs = [...await triggerNumbers(app, waiting.handle, 2), ...await triggerNumbers(app, executing.handle, 2)];
    const worker = app.worker({ concurrency: 2, shutdownTimeout: 20 });
    await untilAll(app, runs, "running");
    await until("the handler", () => executing.calls.length > 0);
    await worker.stop();
    for (const run of await reread(app, runs)) assertRun(run, "queued", { attempts: 1, releases: 1 });
    assert.deepEqual(waiting.calls, []);
  },

  async "a batch starts with what it has if the claim for the rest fails"(f) {
    const { handle, calls } = noting();
    const app = f.runtime({ tasks: [handle, echo] });
    await triggerNumbers(app, handle, 3);
    app.link.intercept("claim", (proceed) => proceed(), 1);
    app.link.refuse("claim", 1);
    await app.drain();
    assert.deepEqual(calls, [[0], [1, 2]]);
  },

  async "a queue's limits and maxRuns count each run of a batch"(f) {
    const queues = [{ name: "default", concurrencyLimit: 4 }, {
      name: "rated",
      rateLimit: { limit: 3, per: "1m" },
    }] as const;
    const [limited, rated] = [noting(), noting({ id: "rated", queue: "rated", wait: "1h" })];
    const app = f.runtime({ tasks: [limited.handle, rated.handle], queues });
    await triggerNumbers(app, limited.handle, 10);
    await app.worker({ maxRuns: 2 }).closed;
    await app.drain();
    assert.deepEqual(sizesOf(limited.calls), [2, 4, 4]);

    // A wait would start the runs of several windows together.
    const runs = await triggerNumbers(app, rated.handle, 5);
    app.worker();
    await untilAll(app, runs.slice(0, 3), "succeeded");
    assert.deepEqual(rated.calls, [[0, 1, 2]]);
  },

  async "runs that have lost two leases are executed alone, and never join a batch"(f) {
    const { handle, calls } = noting();
    const app = f.runtime({ tasks: [handle, echo] });
    const suspects = await triggerNumbers(app, handle, 3) as [Run, ...Run[]];
    for (const _ of range(2)) {
      await f.abandon(...suspects);
      f.clock.advance("30s");
      await app.tick();
    }
    await app.triggerMany(handle, [{ payload: 8, priority: 1 }, { payload: 9, priority: 1 }]);
    await app.drain();
    assert.deepEqual([calls[0], calls.slice(1).sort()], [[8, 9], [[0], [1], [2]]]);
    assertFields((await app.stats())[0]?.counts, { succeeded: 5 });
  },
};
