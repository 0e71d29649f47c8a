import assert from "node:assert/strict";
import { task } from "../../authoring/task.ts";
import { assertFields, assertRun } from "./assertions.ts";
import type { LaneCases } from "./fixture.ts";
import { broken, echo, numbered, range } from "./tasks.ts";

const oneAtATime = [{ name: "default", concurrencyLimit: 1 }];

/** Concurrency limits, rate limits, pauses and counts. */
export const queueCases: LaneCases = {
  async "a queue limited to 3 executes 3 at once across runtimes, and never 4"(f) {
    const gate = f.gate();
    let [executing, most] = [0, 0];
    const counted = task({
      id: "counted",
      async run(_, { progress }) {
        most = Math.max(most, ++executing);
        await gate.pass();
        await progress(1);
        executing--;
      },
    });
    const options = { tasks: [counted], queues: [{ name: "default", concurrencyLimit: 3 }] };
    const app = f.runtime(options);
    const results = await app.triggerMany(counted, numbered(100));
    for (const _ of range(4)) f.runtime(options).worker({ concurrency: 5, emptyPollDelay: 5 });
    await gate.reached(3);
    assert.equal(await app.executeNext(), undefined);
    gate.open();
    await Promise.all(results.map(({ run }) => app.runs.result(run!.id)));
    assert.equal(most, 3);
  },

  async "a key at its limit, with 2,000 runs waiting, holds up no other key"(f) {
    const app = f.runtime({ queues: oneAtATime });
    const [first] = await app.triggerMany(echo, range(2001).map(() => ({ concurrencyKey: "busy", priority: 1 })));
    await f.abandon(first!.run!);
    await app.triggerMany(echo, [{ payload: "other", concurrencyKey: "other" }, { payload: "none" }]);
    assert.deepEqual((await app.drain()).map(({ output }) => output), ["other", "none"]);
  },

  async "a limit counts the runs of every task, and runNow leaves its run queued at the limit"(f) {
    const app = f.runtime({ queues: oneAtATime });
    await f.abandon((await app.trigger(broken)).run);
    const run = await app.runNow(echo);
    assertRun(run, "queued", {});
    assert.equal((await app.executeDelivery(f.message(run))).reason, "queue_blocked");
  },

  async "a release, a retry and an expired lease each free the queue's slot"(f) {
    const app = f.runtime({ queues: oneAtATime });
    await app.runNow(task({ id: "waits", run: (_, { release }) => release("1h") }));
    await app.runNow(task({ id: "retries", retry: { maxAttempts: 2, backoff: "1h" }, run: () => Promise.reject(1) }));
    await f.abandon((await app.trigger(echo)).run);
    await app.trigger(echo, "urgent", { priority: 1 });
    f.clock.advance("30s");
    assert.deepEqual((await app.drain()).map(({ output }) => output), ["urgent", undefined]);
  },

  async "a rate limit holds in every window, across runtimes"(f) {
    const options = { tasks: [echo], queues: [{ name: "default", rateLimit: { limit: 5, per: "10s" } }] };
    const apps = range(3).map(() => f.runtime(options));
    const started = async (): Promise<number> =>
      (await Promise.all(apps.map((app) => app.drain({ concurrency: 4 })))).flat().length;
    await apps[0]!.triggerMany(echo, numbered(2));
    assert.equal(await started(), 2);
    await apps[0]!.triggerMany(echo, range(20).map((n) => ({ concurrencyKey: `key ${n % 3}` })));
    for (const [ms, expected] of [[6000, 3], [3999, 0], [1, 2], [6000, 3], [60_000, 5]] as const) {
      f.clock.advance(ms);
      assert.equal(await started(), expected);
    }
  },

  async "a rate limit per key counts each key by itself, and counts retries"(f) {
    const flaky = task({ id: "flaky", retry: { maxAttempts: 9, backoff: 0 }, run: () => Promise.reject("no") });
    const app = f.runtime({ queues: [{ name: "default", rateLimit: { limit: 2, per: "1m", perKey: true } }] });
    await app.triggerMany(flaky, [{ concurrencyKey: "a" }, { concurrencyKey: "b" }]);
    for (const _ of range(2)) {
      assert.deepEqual((await app.drain()).map((run) => run.concurrencyKey).sort(), ["a", "a", "b", "b"]);
      f.clock.advance("1m");
    }
  },

  async "a paused queue takes triggers and finishes what it began, and starts nothing until it is resumed"(f) {
    const gate = f.gate();
    const queues = [{ name: "default" }, { name: "other" }];
    const [app, operator] = [f.runtime({ queues }), f.runtime()];
    const running = app.runNow(task({ id: "held", run: gate.pass }));
    await gate.reached();
    await operator.pauseQueue("default");
    gate.open();
    assert.equal((await running).status, "succeeded");
    const run = await app.runNow(echo, "paused");
    assertRun(run, "queued", {});
    await app.trigger(echo, "other", { queue: "other" });
    assert.deepEqual((await app.drain()).map(({ output }) => output), ["other"]);
    app.worker();
    await operator.resumeQueue("default");
    assert.equal(await app.runs.result(run.id), "paused");
  },

  async "stats gives each queue's counts, its oldest due age and its pause"(f) {
    const app = f.runtime({ queues: [{ name: "default" }, { name: "empty" }] });
    await app.runNow(echo);
    await app.runNow(broken);
    await app.runs.cancel((await app.trigger(echo)).run.id);
    await f.abandon((await app.trigger(echo)).run);
    f.clock.advance("1s");
    await app.triggerMany(echo, [{}, {}, { delay: "1h" }]);
    await app.pauseQueue("empty");
    f.clock.advance("5s");
    const zeros = { cancellation_requested: 0, released: 0, retrying: 0 };
    const counts = { ...zeros, cancelled: 1, failed: 1, queued: 2, running: 1, scheduled: 1, succeeded: 1 };
    const [busy, empty] = await f.runtime().stats();
    assert.deepEqual(busy, { queue: "default", counts, oldestDueAgeMs: 5000, paused: false });
    assertFields(empty, { queue: "empty", oldestDueAgeMs: undefined, paused: true });
    await app.runs.prune({ olderThan: 0 });
    assert.deepEqual((await app.stats())[0]?.counts, { ...counts, cancelled: 0, failed: 0, succeeded: 0 });
  },
};
