import assert from "node:assert/strict";
import { queue } from "../../authoring/queue.ts";
import { task } from "../../authoring/task.ts";
import type { Run } from "../../contracts/run.ts";
import { assertFields, assertRun } from "./assertions.ts";
import type { LaneCases, LaneFixture, TestRuntime } from "./fixture.ts";
import { until } from "./gate.ts";
import { needing } from "./needing.ts";
import { echo, numbered } from "./tasks.ts";

const startWithin = "10s";
const never = task({ id: "never", startWithin, run: () => assert.fail("The handler was called.") });

async function assertExpired(app: TestRuntime, { id }: Run): Promise<void> {
  const run = (await app.runs.get(id))!;
  assert.deepEqual([run.status, run.failure?.code, run.failure?.retryable], ["failed", "expired", false]);
}

/** Ticks a millisecond before the run's time is up, and then when it is. */
async function assertExpiresIn(f: LaneFixture, ms: number, run: Run): Promise<void> {
  const ticker = f.runtime({ tasks: [] });
  f.clock.advance(ms - 1);
  await ticker.tick();
  assert.equal((await ticker.runs.get(run.id))!.status, "queued");
  f.clock.advance(1);
  assert.equal((await ticker.tick()).deliveryRequested, 0);
  await assertExpired(ticker, run);
}

const plainCases: LaneCases = {
  async "a run that is claimed late fails without its handler or a retry, and one in time does not"(f) {
    const app = f.runtime();
    await app.trigger(echo, "in time", { startWithin });
    f.clock.advance(9999);
    assert.equal((await app.executeNext())!.output, "in time");
    for (const payload of ["small", "x".repeat(200_000)]) {
      const { run } = await app.trigger(never, payload, { retry: { maxAttempts: 5 } });
      f.clock.advance(startWithin);
      await (payload === "small" ? app.executeDelivery(f.message(run)) : app.drain());
      await assertExpired(app, run);
    }
  },

  async "a tick without any task expires what no worker claims, and frees its keys"(f) {
    const app = f.runtime();
    await app.pauseQueue("default");
    const { run } = await app.trigger(never, "x".repeat(200_000), { singletonKey: "one" });
    await assertExpiresIn(f, 10_000, run);
    assertRun(await app.runs.get(run.id), "failed", {});
    await app.trigger(never, 1, { singletonKey: "one" });
  },

  async "the time counts from when the run came due, however often it is asked for"(f) {
    const app = f.runtime({ queues: [queue({ name: "default", default: true, dispatchTimeout: "1m" })] });
    const { run } = await app.trigger(never, 1, { delay: "1h", startWithin: "10m" });
    const { run: unseen } = await app.trigger(never, 2, { delay: "30m" });
    f.clock.advance("1h");
    for (let minute = 0; minute < 9; minute++) {
      assert.equal((await app.tick()).deliveryRequested, 1);
      f.clock.advance("1m");
    }
    await assertExpired(app, unseen);
    await assertExpiresIn(f, 60_000, run);
  },

  async "a tick reads the runs that have expired, and not those that still have time"(f) {
    const app = f.runtime();
    await app.triggerMany(never, numbered(50).map((item) => ({ ...item, startWithin: "1h" })));
    const { run } = await app.trigger(never);
    const read: string[] = [];
    app.link.intercept("scan", async (proceed, [, scan]) => {
      const runs = await proceed() as Run[];
      if ((scan as { type: string }).type === "due_deliveries") read.push(...runs.map(({ id }) => id));
      return runs;
    });
    f.clock.advance(startWithin);
    await app.tick();
    assert.deepEqual(read, [run.id]);
    await assertExpired(app, run);
  },

  async "only the first start counts: not that after a retry, a wait or a lost lease"(f) {
    const winding = task({
      id: "winding",
      startWithin,
      retry: { maxAttempts: 2, backoff: "1m" },
      run: (_, { attempt, release }) => attempt === 2 ? Promise.reject("no") : attempt === 3 ? release("1m") : attempt,
    });
    const app = f.runtime();
    const { run } = await app.trigger(winding);
    await f.abandon(run);
    for (let round = 0; round < 3; round++) {
      f.clock.advance("1h");
      await app.tick();
      f.clock.advance("1h");
      await app.drain();
    }
    assertFields(await app.runs.get(run.id), { status: "succeeded", output: 4 });
  },

  async "a run that was claimed late by a worker that died expires"(f) {
    const app = f.runtime();
    const { run } = await app.trigger(never);
    f.clock.advance(startWithin);
    await f.abandon(run);
    f.clock.advance("30s");
    await app.drain();
    await assertExpired(app, run);
  },

  async "a run that was claimed ahead expires if its turn comes late, also after it was handed back"(f) {
    for (const way of ["kept", "ticked", "claimed"]) {
      const gate = f.gate();
      const blocker = task({ id: "blocker", run: gate.pass });
      const app = f.runtime({ tasks: [blocker, never] });
      await app.trigger(blocker, 1, { priority: 1 });
      const { run } = await app.trigger(never);
      const isNow = (status: string) => until(status, async () => (await app.runs.get(run.id))!.status === status);
      const worker = app.worker({ concurrency: 1, prefetch: 1 });
      await Promise.all([gate.reached(), isNow("running")]);
      if (way !== "kept") {
        worker.stop();
        await isNow("queued");
      }
      if (way === "ticked") await assertExpiresIn(f, 10_000, run);
      else f.clock.advance(startWithin);
      gate.open();
      if (way === "claimed") await app.executeNext();
      await isNow("failed");
      await worker.stop();
      await assertExpired(app, run);
    }
  },

  async "a run that was handed back after its handler began does not expire"(f) {
    const gate = f.gate();
    const slow = task({
      id: "slow",
      startWithin,
      run: (_, { attempt }): unknown => attempt === 1 ? gate.pass() : "done",
    });
    const app = f.runtime();
    const stopping = new AbortController();
    const running = app.runNow(slow, 1, { signal: stopping.signal });
    await gate.reached();
    stopping.abort();
    await running;
    f.clock.advance("1h");
    assert.equal((await app.drain())[0]?.output, "done");
  },

  async "expired runs at the head of a limited queue do not hold up the others"(f) {
    for (const limits of [{ concurrencyLimit: 1 }, { rateLimit: { limit: 1, per: "20s" } }]) {
      const gate = f.gate();
      const blocker = task({ id: "blocker", run: gate.pass });
      const app = f.runtime({ queues: [queue({ name: "default", default: true, ...limits })] });
      const running = app.runNow(blocker);
      await gate.reached();
      const { run } = await app.trigger(never);
      const { run: patient } = await app.trigger(echo, "patient");
      await app.executeDelivery(f.message(run));
      f.clock.advance(startWithin);
      await app.executeDelivery(f.message(run));
      gate.open();
      await running;
      await app.tick();
      await assertExpired(app, run);
      f.clock.advance("20s");
      assert.equal((await app.executeDelivery(f.message(patient))).run?.output, "patient");
    }
  },

  async "a parent hears that its child has expired"(f) {
    const parent = task({ id: "parent", run: (_, { call }) => call(never).catch((error) => error.code) });
    const app = f.runtime({ tasks: [parent, never] });
    const { id } = await app.runNow(parent);
    f.clock.advance(startWithin);
    await app.drain();
    assert.equal((await app.runs.get(id))!.output, "expired");
  },
};

const debouncedCases: LaneCases = {
  async "a debounced trigger moves the expiry with the due time"(f) {
    const app = f.runtime();
    for (const delay of [0, 5000]) {
      const debounce = { key: "k", delay };
      const { run } = await app.trigger(never, 1, { debounce });
      f.clock.advance(delay + 9000);
      await app.tick();
      assert.equal((await app.trigger(never, 2, { debounce })).outcome, "updated_existing");
      await assertExpiresIn(f, delay + 10_000, run);
    }
  },

  async "a payload is not given to a run that its maxDelay has doomed"(f) {
    const app = f.runtime();
    const options = { startWithin, debounce: { key: "k", delay: "1s", maxDelay: "2s" } };
    const { run } = await app.trigger(echo, "first", options);
    f.clock.advance("1m");
    const { run: next } = await app.trigger(echo, "last", options);
    f.clock.advance("1s");
    await app.drain();
    await assertExpired(app, run);
    assert.equal((await app.runs.get(next.id))!.output, "last");
  },

  async "a successor's time counts from the end of the run before it"(f) {
    for (const way of ["in time", "claimed late", "ticked", "pruned"]) {
      const gate = f.gate();
      const held = task({
        id: "held",
        startWithin,
        debounce: { key: way, delay: 0 },
        run: (n) => n === 1 ? gate.pass() : n,
      });
      const app = f.runtime();
      await app.trigger(held, 1);
      const first = app.executeNext();
      await gate.reached();
      const { run } = await app.trigger(held, 2);
      f.clock.advance("20s");
      await app.tick();
      gate.open();
      await first;
      if (way === "in time" || way === "claimed late") {
        f.clock.advance(way === "in time" ? 9999 : 10_000);
        const { output, failure } = (await app.executeNext())!;
        assert.equal(output ?? failure?.code, way === "in time" ? 2 : "expired");
        continue;
      }
      f.clock.advance("1s");
      await app.tick();
      if (way === "pruned") {
        await app.runs.prune({ olderThan: 0 });
        assert.equal(await app.runs.get((await first)!.id), undefined);
      }
      await assertExpiresIn(f, 9000, run);
    }
  },
};

/** `startWithin`. */
export const expiryCases: LaneCases = {
  ...needing(["keepsRunOptions"], plainCases),
  ...needing(["keepsRunOptions", "debouncesRuns"], debouncedCases),
};
