// What a batch does beside plugins, stalls and large values. The rest is in the lane suite.
import assert from "node:assert/strict";
import { AsyncLocalStorage } from "node:async_hooks";
import { batchTask, task } from "@runlane/core";
import { mostBatchLength } from "../core/execution/payload_room.ts";
import { noting, reread, statusesOf, triggerNumbers } from "../core/testing/lane/batch_tasks.ts";
import { until, whenAborted } from "../core/testing/lane/gate.ts";
import { echo } from "../core/testing/lane/tasks.ts";
import { testOnMemory } from "./on_memory.ts";

const options = { leaseDuration: "1d", shutdownTimeout: 0 };
const within = (f, what, holds) => until(what, async () => await holds() || void f.clock.advance("500ms"));
const stallsOf = (f) => f.logs.flatMap(({ fields }) => fields.reason ?? []);

Deno.test("bad options of a batch task are refused at its definition", () => {
  const run = () => {};
  for (
    const [given, message] of [
      [{ run }, /task "b": size must be/],
      [{ run, size: 0 }, /size must be/],
      [{ run, size: 10_001 }, /size must be at most 10000/],
      [{ run, size: 2, wait: "soon" }, /wait must be/],
      [{ run, size: 2, wiat: 1 }, /Did you mean "wait"/],
      [{ run, size: 2, retry: { maxAttempts: 0 } }, /retry.maxAttempts must be/],
      [{ size: 2 }, /run must be a function/],
    ]
  ) assert.throws(() => batchTask({ id: "b", ...given }), { code: "configuration_invalid", message });
  assert.throws(() => task({ id: "t", size: 2, run }), { message: /unknown option "size"/ });
});

testOnMemory("a copy of a batch task is one too, and its handler cannot reorder its items", async (f) => {
  const { handle, calls } = noting({ run: (items) => items.reverse().map(({ payload }) => payload) });
  const app = f.runtime();
  const runs = await triggerNumbers(app, { ...handle, priority: 1 }, 2);
  await app.drain();
  assert.deepEqual([calls, await statusesOf(app, runs)], [[[0, 1]], ["failed", "failed"]]);
});

testOnMemory("a run whose payload cannot be decoded fails alone", async (f) => {
  const app = f.runtime();
  const runs = await triggerNumbers(app, noting().handle, 3);
  const damage = (run) => run.id === runs[1].id ? { ...run, payload: { json: "{" } } : run;
  app.link.intercept("claim", async (proceed) => (await proceed()).map(damage));
  await app.drain();
  assert.deepEqual(await statusesOf(app, runs), ["succeeded", "failed", "succeeded"]);
});

testOnMemory("plugins wrap each run of a batch, and the handler sees what none of them has set", async (f) => {
  const storage = new AsyncLocalStorage();
  const watched = [];
  const plugins = [{
    name: "wrap",
    aroundExecution: ({ run }, next) => storage.run(run.id, next).then(({ output }) => watched.push(output)),
    aroundAttempt: async ({ run }, next) => run.payload === 1 ? "skipped" : `${await next()} ${run.payload}`,
  }];
  const { handle, calls } = noting({ run: (items) => items.map(() => storage.getStore()) });
  const app = f.runtime({ plugins });
  await triggerNumbers(app, handle, 3);
  await app.drain();
  assert.deepEqual([calls, watched.sort()], [[[0, 2]], ["skipped", "undefined 0", "undefined 2"]]);
});

testOnMemory("a run that a plugin holds up is reported, and the rest of its batch goes on without it", async (f) => {
  const gate = f.gate();
  const plugins = [{ name: "slow", aroundExecution: ({ run }, next) => run.payload ? next() : gate.pass().then(next) }];
  const { handle, calls } = noting();
  const app = f.runtime({ plugins });
  const runs = await triggerNumbers(app, handle, 3);
  const draining = app.drain(options);
  await within(f, "the stall", () => stallsOf(f).includes("hung_hook"));
  assert.deepEqual(await statusesOf(app, runs), ["running", "succeeded", "succeeded"]);
  gate.open();
  await draining;
  assert.deepEqual(calls, [[1, 2], [0]]);
});

testOnMemory("a run's own timeout is not spent on waiting for one that a plugin holds up", async (f) => {
  const gate = f.gate();
  const plugins = [{ name: "slow", aroundAttempt: ({ run }, next) => run.payload ? next() : gate.pass().then(next) }];
  const { handle, calls } = noting();
  const app = f.runtime({ plugins });
  await app.triggerMany(handle, [{ payload: 0 }, { payload: 1, timeout: "400ms" }]);
  const draining = app.drain(options);
  await gate.reached();
  await new Promise((resolve) => setTimeout(resolve));
  f.clock.advance("100ms");
  await until("the handler", () => calls.length || void f.clock.advance("10ms"));
  gate.open();
  assert.deepEqual([(await draining).map(({ status }) => status), calls], [["succeeded", "succeeded"], [[1], [0]]]);
});

testOnMemory("a handler that throws one run's timeout fails only the runs whose time is up", async (f) => {
  const { handle, calls } = noting({
    run: (items, { forRun }) =>
      items.length > 1 ? Promise.all(items.map(({ runId }) => whenAborted(forRun(runId).signal))) : undefined,
  });
  const app = f.runtime();
  const made = await app.triggerMany(handle, ["1s", "1s", "1h"].map((timeout, payload) => ({ payload, timeout })));
  const draining = app.drain(options);
  await until("the handler", () => calls.length);
  f.clock.advance("1s");
  await draining;
  assert.deepEqual(await statusesOf(app, made.map(({ run }) => run)), ["failed", "failed", "succeeded"]);
});

testOnMemory("a result that only has a then counts as a promise, so its Error fails the run", async (f) => {
  const app = f.runtime();
  const run = () => [{ then: (resolve) => resolve(new Error("No.")) }, null];
  const runs = await triggerNumbers(app, noting({ run }).handle, 2);
  await app.drain();
  assert.deepEqual(await statusesOf(app, runs), ["failed", "succeeded"]);
});

testOnMemory("a batch waits for at most half of a run's startWithin, also if that run joins it later", async (f) => {
  for (const way of ["worker", "delivery"]) {
    const { handle, calls } = noting({ id: way, wait: "1h" });
    const app = f.runtime({ tasks: [handle, echo] });
    if (way === "worker") app.worker(options);
    const [runs, deliveries] = [[], []];
    for (const startWithin of [undefined, "600ms"]) {
      const { run } = await app.trigger(handle, runs.length, { startWithin });
      runs.push(run);
      if (way === "delivery") deliveries.push(app.executeDelivery(f.message(run)));
      await until("the claim", async () => (await app.runs.get(run.id)).status === "running");
      await new Promise((resolve) => setTimeout(resolve, 10));
    }
    await until("the handler", () => calls.length || void f.clock.advance("50ms"));
    await Promise.all(deliveries);
    assert.deepEqual(calls, [[0, 1]]);
  }
});

testOnMemory("a run that is cancelled while another is late never reaches the handler", async (f) => {
  const gate = f.gate();
  const contexts = [];
  const aroundAttempt = ({ run, context }, next) =>
    contexts.push(context) && run.payload ? next() : gate.pass().then(next);
  const { handle, calls } = noting();
  const app = f.runtime({ plugins: [{ name: "slow", aroundAttempt }] });
  const runs = await triggerNumbers(app, handle, 2);
  const draining = app.drain(options);
  await gate.reached();
  await app.runs.cancel(runs[1].id);
  await until("the cancellation", () => contexts[1].signal.aborted);
  gate.open();
  await draining;
  assert.deepEqual([calls, await statusesOf(app, runs)], [[[0]], ["succeeded", "cancelled"]]);
});

testOnMemory("a batch that outlives all of its runs is one hung slot, and the other slot goes on", async (f) => {
  const gate = f.gate();
  const app = f.runtime({ tasks: [noting({ timeout: "1s", run: gate.pass }).handle, echo] });
  const runs = await triggerNumbers(app, "batched", 5);
  const draining = app.drain({ ...options, concurrency: 2 });
  await within(f, "the stall", () => stallsOf(f).includes("hung_handler"));
  const { fields, message } = f.logs.find(({ fields }) => fields.reason === "hung_handler");
  assert.deepEqual([fields.count, /Every slot/.test(message)], [1, false]);
  await draining;
  for (const { failure } of await reread(app, runs)) assert.equal(failure.code, "timed_out");
});

testOnMemory("a batch is cut short where its payloads might not fit in the heap", async (f) => {
  const payload = "x".repeat(4_000_000);
  const fitting = Math.floor(mostBatchLength() / (payload.length + 2));
  for (const way of ["worker", "delivery"]) {
    const lengths = [];
    const large = batchTask({
      id: way,
      size: 1000,
      run: (items) => void lengths.push(items.map((item) => item.payload.length)),
    });
    const app = f.runtime();
    const [{ run }] = await app.triggerMany(large, Array(fitting + 1).fill({ payload }));
    await (way === "worker" ? app.drain({ concurrency: 4 }) : app.executeDelivery(f.message(run)));
    assert.deepEqual(lengths.flat(), Array(fitting + 1).fill(payload.length));
    assert.ok(lengths.every(({ length }) => length <= fitting));
  }
});

testOnMemory("one claim serves five batches of 100, or two claims beside another task", async (f) => {
  for (const [others, expected] of [[[], 6], [[echo], 12]]) {
    const { handle, calls } = noting({ size: 100 });
    const app = f.runtime({ tasks: [handle, ...others] });
    await triggerNumbers(app, handle, 3000);
    let claims = 0;
    app.link.intercept("claim", async (proceed) => {
      const runs = await proceed();
      if (runs.length > 0) claims++;
      return runs;
    });
    await app.drain({ concurrency: 10 });
    assert.deepEqual([calls.length, claims], [30, expected]);
  }
});

testOnMemory("each run of a batch knows the occurrence that made it", async (f) => {
  const report = batchTask({
    id: "report",
    size: 5,
    schedule: { id: "hourly", every: "1h" },
    run: (items, { forRun }) => items.map(({ runId }) => forRun(runId).schedule),
  });
  const app = f.runtime({ tasks: [report] });
  await app.tick();
  f.clock.advance("1h");
  await app.tick();
  await app.trigger(report);
  const outputs = (await app.drain()).map(({ output }) => output);
  assert.deepEqual(new Set(outputs), new Set([{ id: "hourly", at: f.clock.now() }, undefined]));
});
