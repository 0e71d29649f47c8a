import assert from "node:assert/strict";
import type { Context } from "../../authoring/context.ts";
import { task } from "../../authoring/task.ts";
import { listRunEventTypes } from "../inspect.ts";
import { assertFields, assertRun } from "./assertions.ts";
import type { LaneCases } from "./fixture.ts";
import { until, whenAborted } from "./gate.ts";
import { echo } from "./tasks.ts";

/** Who holds a run, and what happens when they stop answering. */
export const leaseCases: LaneCases = {
  async "heartbeats keep a long run leased, and write no events"(f) {
    const gate = f.gate();
    const [app, other] = [f.runtime(), f.runtime()];
    const held = task({ id: "held", run: gate.pass });
    const running = app.runNow(held, undefined, { runId: "held", heartbeatInterval: 5 });
    await gate.reached();
    for (let beat = 0; beat < 3; beat++) {
      f.clock.advance("20s");
      await until("a heartbeat", async () => (await other.runs.get("held"))!.lease!.expiresAt >= f.in(30_000));
      assert.equal((await other.tick()).leasesRecovered, 0);
    }
    gate.open();
    assertFields(await running, { status: "succeeded", eventSequence: 5 });
  },

  async "a dead worker's run is recovered when its lease ends and not before, with no retry spent"(f) {
    const app = f.runtime();
    const { run } = await app.trigger(echo);
    await f.abandon(run);
    f.clock.advance(29_999);
    assert.deepEqual(await app.drain(), []);
    f.clock.advance(1);
    assertRun((await app.drain())[0], "succeeded", { attempts: 2, recoveries: 1 });
    assert.deepEqual((await app.runs.attempts(run.id)).map(({ status }) => status), ["lease_expired", "succeeded"]);
  },

  async "executeNext, executeDelivery and a polling worker each recover a lease with no tick"(f) {
    const app = f.runtime();
    for (const way of ["next", "delivery", "worker"]) {
      const { run } = await app.trigger(echo, way);
      await f.abandon(run);
      if (way === "worker") app.worker();
      f.clock.advance("30s");
      if (way === "next") await app.executeNext();
      if (way === "delivery") await app.executeDelivery(f.message(run));
      assert.equal(await app.runs.result(run.id, { timeout: "30s" }), way);
    }
  },

  async "a stale lease cannot record progress or an outcome, and the refusal is logged with its cause"(f) {
    const [first, second] = [f.gate(), f.gate()];
    const held = task({
      id: "held",
      async run(late: "outcome" | "progress", { attempt, progress }) {
        await (attempt === 1 ? first : second).pass();
        if (attempt === 1 && late === "progress") await progress("stale");
        return attempt;
      },
    });
    // One worker id for both, so that only the token tells the claims apart.
    const [slow, other] = [f.runtime({ workerId: "w" }), f.runtime({ workerId: "w", tasks: [held] })];
    slow.link.dropsHints = true;
    const ids = ["outcome", "progress"] as const;
    const stale = ids.map((runId) => slow.runNow(held, runId, { runId, heartbeatInterval: "29s" }));
    await first.reached(2);
    f.clock.advance("30s");
    const takeover = other.drain({ concurrency: 2 });
    await second.reached(2);
    first.open();
    await Promise.all(stale);
    for (const id of ids) {
      assertFields(await other.runs.get(id), { status: "running", output: undefined, progress: undefined });
      const line = f.logs.find(({ fields }) => fields.runId === id && fields.code === "lease_expired");
      assert.match(line?.message ?? "", /blocked the event loop/);
    }
    second.open();
    assert.deepEqual((await takeover).map(({ output }) => output), [2, 2]);
  },

  async "a heartbeat that finds the lease lost aborts the handler"(f) {
    let context: Context | undefined;
    const long = task({ id: "long", run: (_, given) => whenAborted((context = given).signal) });
    const [slow, other] = [f.runtime(), f.runtime()];
    const network = f.gate();
    slow.link.dropsHints = true;
    slow.link.intercept("renew", (proceed) => network.pass().then(proceed));
    const running = slow.runNow(long, undefined, { heartbeatInterval: "29s" });
    await until("the handler", () => context);
    context!.progress(1);
    await network.reached();
    f.clock.advance("30s");
    assert.equal((await other.tick()).leasesRecovered, 1);
    network.open();
    assertRun(await running, "queued", { attempts: 1, recoveries: 1 });
    assert.equal(context!.signal.reason.code, "lease_expired");
  },

  async "a worker that cannot renew aborts its handler once the lease has run out"(f) {
    let signal: AbortSignal | undefined;
    const app = f.runtime();
    app.link.refuse("renew");
    const long = task({ id: "long", run: (_, context) => whenAborted(signal = context.signal) });
    const running = app.runNow(long, undefined, { heartbeatInterval: 2 });
    await until("failed heartbeats", () => app.link.count("renew") > 2);
    assert.equal(signal?.aborted, false);
    f.clock.advance("30s");
    assertFields((await running).counters, { attempts: 1, failures: 0 });
    assert.equal(signal.reason.code, "lease_expired");
  },

  async "a lease that expired but was not taken over still records its outcome"(f) {
    const run = await f.runtime().runNow(task({ id: "stall", run: () => f.clock.advance("1h") }));
    assertRun(run, "succeeded", { attempts: 1 });
  },

  async "a worker never takes over its own late lease, not even by its maintenance"(f) {
    const gate = f.gate();
    const app = f.runtime();
    const { run } = await app.trigger(task({ id: "held", run: gate.pass }));
    const draining = app.drain({ maintenance: "1h", concurrency: 2, heartbeatInterval: "29s" });
    await gate.reached();
    const ticks = app.link.count("claimOutbox");
    f.clock.advance("1m");
    await until("a tick", () => app.link.count("claimOutbox") > ticks);
    gate.open();
    await draining;
    assertRun(await app.runs.get(run.id), "succeeded", { attempts: 1 });
  },

  async "a lease that expires during a worker's scan is recovered by its next one"(f) {
    const app = f.runtime();
    const { run } = await app.trigger(echo, "recovered");
    await f.abandon(run);
    app.link.intercept("scan", (proceed) => proceed().finally(() => f.clock.advance("30s")), 1);
    app.worker();
    assert.equal(await app.runs.result(run.id, { timeout: "30s" }), "recovered");
  },

  async "a lease that is renewed between a scan and its recovery stays with its worker"(f) {
    const gate = f.gate();
    let context: Context | undefined;
    const [app, other] = [f.runtime(), f.runtime()];
    const running = app.runNow(task({ id: "held", run: (_, given) => (context = given) && gate.pass() }));
    await gate.reached();
    f.clock.advance("30s");
    other.link.intercept("commit", (proceed) => context!.progress("alive").then(proceed), 1);
    assert.equal((await other.tick()).leasesRecovered, 0);
    gate.open();
    assertRun(await running, "succeeded", { attempts: 1 });
  },

  async "a run that kills its worker every time fails with lease_expired at the fifth, and frees its key"(f) {
    const app = f.runtime();
    const { run } = await app.trigger(echo, "killer", { singletonKey: "s" });
    for (let lost = 0; lost < 5; lost++) {
      await f.abandon(run);
      f.clock.advance("30s");
      assert.equal((await app.tick()).leasesRecovered, 1);
    }
    const failed = await app.runs.get(run.id);
    assertRun(failed, "failed", { attempts: 5, recoveries: 5 });
    assert.equal(failed?.failure?.code, "lease_expired");
    assert.deepEqual((await listRunEventTypes(app, run.id)).slice(-2), ["run.lease_expired", "run.failed"]);
    assert.equal((await app.runNow(echo, "other", { singletonKey: "s" })).status, "succeeded");
  },

  async "only leases lost in a row count towards that cap"(f) {
    const app = f.runtime();
    const { run } = await app.trigger(task({ id: "poll", run: (_, { release }) => release(0) }));
    for (let lost = 1; lost <= 8; lost++) {
      await f.abandon(run);
      f.clock.advance("30s");
      await (lost === 4 ? app.executeNext() : app.tick());
    }
    assertRun(await app.runs.get(run.id), "queued", { attempts: 9, releases: 1, recoveries: 8 });
  },

  async "a claim whose answer is lost delays its run by one lease, and loses nothing"(f) {
    const app = f.runtime();
    await app.trigger(echo);
    app.link.loseAnswer("claim");
    assert.deepEqual(await app.drain(), []);
    f.clock.advance("30s");
    assertRun((await app.drain())[0], "succeeded", { attempts: 2, recoveries: 1 });
  },
};
