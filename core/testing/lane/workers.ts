import assert from "node:assert/strict";
import { task } from "../../authoring/task.ts";
import { assertFields, assertRun } from "./assertions.ts";
import type { LaneCases } from "./fixture.ts";
import { until, whenAborted } from "./gate.ts";
import { echo, numbered, range } from "./tasks.ts";

/** Poll and drain workers, from start to stop. */
export const workerCases: LaneCases = {
  async "competing workers execute each of 1,500 runs exactly once"(f) {
    const seen: number[] = [];
    const note = task({ id: "note", run: (n: number) => void seen.push(n) });
    await f.runtime().triggerMany(note, numbered(1500));
    await Promise.all(
      [0, 10, 200].map((prefetch) => f.runtime({ tasks: [note] }).drain({ concurrency: 20, prefetch })),
    );
    assert.deepEqual(seen.sort((a, b) => a - b), range(1500));
    assert.equal((await f.runtime().stats())[0]?.counts.succeeded, 1500);
  },

  async "a worker claims no more than it has room for"(f) {
    const gate = f.gate();
    const app = f.runtime();
    await app.triggerMany(task({ id: "held", run: gate.pass }), numbered(5));
    const draining = app.drain({ concurrency: 3 });
    await gate.reached(3);
    assertFields((await app.stats())[0]?.counts, { running: 3, queued: 2 });
    gate.open();
    assert.equal((await draining).length, 5);
  },

  async "a drain worker takes the work that its own runs make, and leaves what is not due"(f) {
    const app = f.runtime();
    const chain = task({
      id: "chain",
      run: async (n: number): Promise<void> => void await app.trigger("chain", n + 1, { delay: n === 3 ? "1h" : 0 }),
    });
    await app.trigger(chain, 0);
    assert.deepEqual((await app.drain({ concurrency: 4 })).map(({ payload }) => payload).sort(), range(4));
  },

  async "a worker ends after maxRuns, and claims no more than that"(f) {
    const app = f.runtime();
    await app.triggerMany(echo, numbered(10));
    await app.worker({ maxRuns: 3, concurrency: 2, prefetch: 5 }).closed;
    assertFields((await app.stats())[0]?.counts, { succeeded: 3, queued: 7 });
    assert.equal((await app.runs.list()).data.filter(({ counters }) => counters.attempts > 0).length, 3);
  },

  async "a worker serves only the queues that it is given"(f) {
    const app = f.runtime({ queues: [{ name: "default" }, { name: "mail" }] });
    await app.triggerMany(echo, [{ payload: "plain" }, { payload: "mail", queue: "mail" }]);
    assert.deepEqual((await app.drain({ queues: ["mail"] })).map(({ output }) => output), ["mail"]);
    assert.equal(await app.executeNext({ queues: ["mail"] }), undefined);
  },

  async "an old worker leaves tasks that it does not know, and is not held up by them"(f) {
    const newer = task({ id: "newer", priority: 9, run() {} });
    const app = f.runtime();
    await app.triggerMany(newer, numbered(1100));
    await app.trigger(echo, "known");
    const old = f.runtime({ tasks: [echo] });
    assert.deepEqual((await old.drain()).map(({ output }) => output), ["known"]);
    assert.equal(old.link.count("claim"), 2);
    assertRun(await app.executeNext(), "succeeded", { attempts: 1 });
  },

  async "a polling worker finishes new, delayed and retried runs with every hint lost"(f) {
    const retry = { maxAttempts: 2, backoff: 0 };
    const flaky = task({ id: "flaky", retry, run: (n, { attempt }) => attempt === 1 ? Promise.reject("no") : n });
    const [app, host] = [f.runtime(), f.runtime({ tasks: [flaky] })];
    app.link.dropsHints = host.link.dropsHints = true;
    host.worker({ emptyPollDelay: 5 });
    await until("an empty poll", () => host.link.count("claim") > 1);
    assert.equal(await app.runs.result((await app.trigger(flaky, 1)).run.id), 1);
    const { run } = await app.trigger(flaky, 2, { delay: "1h" });
    f.clock.advance("1h");
    assert.equal(await app.runs.result(run.id), 2);
  },

  async "a worker outlives an outage, and an onRun that throws"(f) {
    const [app, host] = [f.runtime(), f.runtime({ tasks: [echo] })];
    const mend = host.link.refuse("claim");
    host.worker({ onRun: () => Promise.reject(new Error("observer")) });
    const results = await app.triggerMany(echo, numbered(2));
    await until("a second claim", () => host.link.count("claim") > 1);
    mend();
    assert.deepEqual(await Promise.all(results.map(({ run }) => app.runs.result(run!.id))), [0, 1]);
    assert.ok(f.logs.some(({ message }) => message.includes("onRun")));
  },

  async "stop lets a handler finish, and claims nothing more"(f) {
    const gate = f.gate();
    const app = f.runtime();
    await app.triggerMany(task({ id: "held", run: gate.pass }), numbered(2));
    const worker = app.worker();
    await gate.reached();
    const stopping = worker.stop();
    gate.open();
    await stopping;
    assertFields((await app.stats())[0]?.counts, { succeeded: 1, queued: 1 });
  },

  async "after its grace period, stop aborts a long run and hands it back with no retry spent"(f) {
    const gate = f.gate();
    let signal: AbortSignal | undefined;
    const long = task({
      id: "long",
      run(_, context) {
        signal ??= context.signal;
        return context.attempt === 1 ? gate.pass() : undefined;
      },
    });
    const app = f.runtime();
    const { run } = await app.trigger(long);
    const worker = app.worker({ shutdownTimeout: 5 });
    await gate.reached();
    await worker.stop();
    assert.equal(signal?.aborted, true);
    assertRun(await app.runs.get(run.id), "queued", { attempts: 1, releases: 1 });
    assertRun(await app.executeNext(), "succeeded", { attempts: 2, releases: 1 });
  },

  async "runs that a claim brings after stop are handed back unexecuted"(f) {
    const gate = f.gate();
    let calls = 0;
    const app = f.runtime();
    const { run } = await app.trigger(task({ id: "count", run: () => ++calls }));
    app.link.intercept("claim", (proceed) => proceed().finally(gate.pass), 1);
    const worker = app.worker();
    await gate.reached();
    const stopping = worker.stop();
    gate.open();
    await stopping;
    assertFields(await app.runs.get(run.id), { status: "queued", lease: undefined });
    assert.equal(calls, 0);
  },

  async "a signal stops a worker, and hands back the run of executeNext"(f) {
    const controller = new AbortController();
    const { signal } = controller;
    const app = f.runtime({ queues: [{ name: "default" }, { name: "idle" }] });
    const worker = app.worker({ signal, queues: ["idle"] });
    await app.trigger(task({
      id: "long",
      run(_, context) {
        controller.abort();
        return whenAborted(context.signal);
      },
    }));
    assertRun(await app.executeNext({ signal }), "queued", { attempts: 1, releases: 1 });
    await worker.closed;
    assert.equal(await app.executeNext({ signal }), undefined);
  },
};
