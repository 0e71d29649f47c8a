import assert from "node:assert/strict";
import type { Context } from "../../authoring/context.ts";
import { task } from "../../authoring/task.ts";
import { NonRetryableError, RetryAfterError, type RunlaneError } from "../../contracts/errors.ts";
import { listRunEventTypes, waitForRunStatus } from "../inspect.ts";
import { assertFields, assertReplays, assertRun } from "./assertions.ts";
import type { LaneCases } from "./fixture.ts";
import { until, whenAborted } from "./gate.ts";
import { broken, echo } from "./tasks.ts";

/** How attempts end: retries, releases, timeouts and progress. */
export const attemptCases: LaneCases = {
  async "a task without retry fails at its first failure"(f) {
    const run = await f.runtime().runNow(broken);
    assertRun(run, "failed", { attempts: 1, failures: 1 });
    assertFields(run.failure, { code: "task_failed", name: "Error", message: "It broke.", retryable: true });
    assert.match(run.failure!.stack!, /It broke/);
  },

  async "retries wait out a growing backoff, with no tick, until the budget is spent"(f) {
    const retry = { maxAttempts: 4, backoff: { type: "exponential", delay: "1s", maxDelay: "3s" } } as const;
    const app = f.runtime();
    let run = await app.runNow(task({ id: "flaky", retry, run: () => Promise.reject(new Error("no")) }));
    for (const wait of [1000, 2000, 3000]) {
      assertFields(run, { status: "retrying", runAt: f.in(wait) });
      f.clock.advance(wait - 1);
      assert.equal(await app.executeNext(), undefined);
      f.clock.advance(1);
      run = await app.executeNext() as typeof run;
    }
    assertRun(run, "failed", { attempts: 4, failures: 4, retries: 3 });
  },

  async "a retry that succeeds clears the failure, and attempts tells of both"(f) {
    const flaky = task({
      id: "flaky",
      retry: { maxAttempts: 2, backoff: "5s" },
      run: (_, { attempt }) => attempt === 1 ? Promise.reject(new Error("first")) : attempt,
    });
    const app = f.runtime();
    const { id, failure } = await app.runNow(flaky, undefined, { workerId: "a" });
    f.clock.advance("5s");
    assertFields(await app.executeNext({ workerId: "b" }), { output: 2, failure: undefined, startedAt: f.in(-5000) });
    assert.deepEqual(await app.runs.attempts(id), [
      { attempt: 1, status: "failed", workerId: "a", startedAt: f.in(-5000), finishedAt: f.in(-5000), failure },
      { attempt: 2, status: "succeeded", workerId: "b", startedAt: f.in(0), finishedAt: f.in(0) },
    ]);
  },

  async "NonRetryableError fails the run at once, with its meta"(f) {
    const error = new NonRetryableError("Card declined.", { meta: { card: 4n } });
    const charge = task({ id: "charge", retry: { maxAttempts: 5 }, run: () => Promise.reject(error) });
    const run = await f.runtime().runNow(charge);
    assertRun(run, "failed", { attempts: 1, failures: 1 });
    assertFields(run.failure, { name: "NonRetryableError", retryable: false, meta: { card: 4n } });
  },

  async "RetryAfterError sets the next try, by a duration or a date, and spends one"(f) {
    const waits = ["90s", f.in(3_600_000), f.in(-1), "1s"] as const;
    const limited = task({
      id: "limited",
      retry: { maxAttempts: 4, backoff: () => "1d" },
      run: (_, { attempt }) => Promise.reject(new RetryAfterError("Slow down.", { after: waits[attempt - 1]! })),
    });
    const app = f.runtime();
    let run = await app.runNow(limited);
    for (const wait of [90_000, 3_600_000 - 90_000, 0]) {
      assertFields(run, { status: "retrying", runAt: f.in(wait) });
      f.clock.advance(wait);
      run = await app.executeNext() as typeof run;
    }
    assertRun(run, "failed", { attempts: 4, failures: 4, retries: 3 });
    assertFields(run.failure, { code: "task_failed", name: "RetryAfterError", message: "Slow down." });
  },

  async "RetryAfterError takes a time as text too"(f) {
    const error = new RetryAfterError("Slow down.", { after: f.in(90_000).toISOString() });
    const limited = task({ id: "limited", retry: { maxAttempts: 2 }, run: () => Promise.reject(error) });
    assertFields(await f.runtime().runNow(limited), { status: "retrying", runAt: f.in(90_000) });
  },

  async "a thrown value that cannot even be asked for its class is retried"(f) {
    const { proxy, revoke } = Proxy.revocable({}, {});
    revoke();
    const odd = task({ id: "odd", retry: { maxAttempts: 2, backoff: "5s" }, run: () => Promise.reject(proxy) });
    assertFields(await f.runtime().runNow(odd), { status: "retrying", runAt: f.in(5000) });
  },

  async "a custom backoff is given each error that is retried, with the number of failures"(f) {
    const errors = [new TypeError("first"), "second", new Error("last")];
    const given: unknown[] = [];
    const flaky = task({
      id: "flaky",
      retry: { maxAttempts: 3, backoff: (failure) => given.push(failure) * 7000 },
      run: (_, { attempt }) => Promise.reject(errors[attempt - 1]),
    });
    const app = f.runtime();
    let run = await app.runNow(flaky);
    for (const wait of [7000, 14_000]) {
      assertFields(run, { status: "retrying", runAt: f.in(wait) });
      f.clock.advance(wait);
      run = await app.executeNext() as typeof run;
    }
    assertRun(run, "failed", { attempts: 3, failures: 3, retries: 2 });
    assert.deepEqual(given, [{ failures: 1, error: errors[0] }, { failures: 2, error: errors[1] }]);
  },

  async "a custom backoff is given the error of a timeout"(f) {
    const slow = task({
      id: "slow",
      timeout: "1s",
      retry: { maxAttempts: 2, backoff: ({ error }) => (error as RunlaneError).code === "timed_out" ? "1h" : 0 },
      run(_, { signal }): Promise<unknown> {
        f.clock.advance("1s");
        return whenAborted(signal);
      },
    });
    assertFields(await f.runtime().runNow(slow), { status: "retrying", runAt: f.in(3_600_000) });
  },

  async "a wait that cannot be used is logged, and the run keeps its retry"(f) {
    const logged: string[] = [];
    const error = (fields: object): unknown => logged.push((fields as { error: Error }).error.message);
    const app = f.runtime({ logger: { debug(): void {}, info(): void {}, warn(): void {}, error } });
    const mistakes: [backoff: unknown, thrown: Error, logged: RegExp][] = [
      [() => -1, new Error("no"), /result of retry.backoff must be/],
      [() => Promise.reject(new Error("async")), new Error("no"), /result of retry.backoff must be/],
      [() => "120", new Error("no"), /result of retry.backoff must be text with a unit/],
      [() => JSON.parse("{"), new Error("no"), /JSON/],
      ...["120", null, NaN, new Date(NaN)].map((
        after,
      ): [unknown, Error, RegExp] => [
        "1s",
        new RetryAfterError("no", { after: after as never }),
        /after of a RetryAfterError must be/,
      ]),
    ];
    for (const [n, [backoff, thrown, pattern]] of mistakes.entries()) {
      const retry = { maxAttempts: 2, backoff: backoff as never };
      const run = await app.runNow(task({ id: `wrong${n}`, retry, run: () => Promise.reject(thrown) }));
      assert.equal(run.status, "retrying");
      assert.ok(run.runAt >= f.in(500) && run.runAt <= f.in(1000));
      assert.match(logged.splice(0).join(), pattern);
    }
  },

  async "a release waits its delay, spends no retry, and is recorded with its reason"(f) {
    const poll = task({
      id: "poll",
      run: (_, { attempt, release }) => attempt === 1 ? release("30s", { reason: "busy", meta: { n: 1 } }) : "ready",
    });
    const app = f.runtime();
    const run = await app.runNow(poll);
    assertFields(run, { status: "released", runAt: f.in(30_000), lease: undefined });
    const last = (await app.runs.events(run.id)).data.at(-1);
    assertFields<object>(last, { type: "run.released", reason: "busy", meta: { n: 1 } });
    assert.equal(await app.executeNext(), undefined);
    f.clock.advance("30s");
    assertRun(await app.executeNext(), "succeeded", { attempts: 2, releases: 1 });
  },

  async "a run that is released hundreds of times keeps its whole history"(f) {
    const poll = task({ id: "poll", run: (_, { attempt, release }) => attempt <= 340 ? release(0) : "ready" });
    const app = f.runtime();
    await app.trigger(poll);
    const run = (await app.drain()).at(-1)!;
    assertRun(run, "succeeded", { attempts: 341, releases: 340 });
    assert.equal((await assertReplays(app, run)).length, 2 + 341 * 3);
    assert.equal((await app.runs.attempts(run.id)).length, 341);
  },

  async "a timeout of 30 days aborts the handler at its time and not before, and counts as a failure"(f) {
    let signal: AbortSignal | undefined;
    const retry = { maxAttempts: 2 };
    const slow = task({ id: "slow", timeout: "30d", retry, run: (_, context) => whenAborted(signal = context.signal) });
    const app = f.runtime();
    const running = app.runNow(slow);
    await until("the handler", () => signal);
    f.clock.advance(30 * 86_400_000 - 1);
    assert.equal((await app.stats())[0]?.counts.running, 1);
    assert.equal(signal!.aborted, false);
    f.clock.advance(1);
    const run = await running;
    assertRun(run, "retrying", { attempts: 1, failures: 1, retries: 1 });
    assert.deepEqual([run.failure?.code, signal!.reason.code], ["timed_out", "timed_out"]);
  },

  async "a handler that ignores its timeout fails on time, and keeps its slot until it returns"(f) {
    const gate = f.gate();
    const deaf = task({ id: "deaf", timeout: "1s", run: () => gate.pass().then(() => "late") });
    const app = f.runtime();
    const { run } = await app.trigger(deaf, undefined, { priority: 1 });
    const { run: next } = await app.trigger(echo);
    const draining = app.drain();
    await gate.reached();
    f.clock.advance("1s");
    const failed = await waitForRunStatus(app, run.id, "failed");
    // Each jump of the clock sends the worker round its loop, which begins with a scan for expired leases.
    for (const scans = app.link.count("scan"); app.link.count("scan") < scans + 2;) {
      const seen = app.link.count("scan");
      f.clock.advance("1s");
      await until("the worker's next turn", () => app.link.count("scan") > seen);
    }
    assert.equal(app.link.count("claim"), 1);
    gate.open();
    await draining;
    assert.deepEqual(await app.runs.get(run.id), failed);
    assertRun(await app.runs.get(next.id), "succeeded", { attempts: 1 });
  },

  async "progress shows while a run executes, writes no event, and ends with its attempt"(f) {
    const gate = f.gate();
    let kept: Context | undefined;
    const long = task({
      id: "long",
      async run(_, context) {
        await (kept = context).progress({ done: 1n });
        await gate.pass();
        context.progress({ done: 2n });
      },
    });
    const app = f.runtime();
    const running = app.runNow(long, undefined, { runId: "long" });
    await gate.reached();
    assertFields(await f.runtime().runs.get("long"), { status: "running", progress: { done: 1n }, eventSequence: 4 });
    gate.open();
    await running;
    await kept!.progress("too late");
    assertFields(await app.runs.get("long"), { status: "succeeded", progress: { done: 2n }, eventSequence: 5 });
  },

  async "an outcome is recorded once, through an outage and a lost answer"(f) {
    const app = f.runtime();
    app.link.refuse("commit", 1);
    app.link.loseAnswer("commit");
    const run = await app.runNow(echo, 1);
    assertRun(run, "succeeded", { attempts: 1 });
    assert.equal((await listRunEventTypes(app, run.id)).length, 5);
    assert.deepEqual(f.logs.filter(({ fields }) => fields.code === "lease_expired"), []);
  },

  async "an outcome whose answer is lost counts once, though the next attempt has been and gone"(f) {
    const poll = task({ id: "poll", run: (_, { attempt, release }) => attempt === 1 ? release(0) : "ready" });
    const [app, other] = [f.runtime(), f.runtime({ tasks: [poll] })];
    app.link.loseAnswer("commit", () => other.executeNext());
    const run = await app.runNow(poll);
    assertRun(run, "released", { attempts: 1, releases: 1 });
    assertRun(await app.runs.get(run.id), "succeeded", { attempts: 2, releases: 1 });
  },
};
