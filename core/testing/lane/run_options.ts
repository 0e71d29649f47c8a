import assert from "node:assert/strict";
import { task } from "../../authoring/task.ts";
import { assertFields, assertRefused, assertRun } from "./assertions.ts";
import type { LaneCases } from "./fixture.ts";
import { whenAborted } from "./gate.ts";
import { needing } from "./needing.ts";
import { broken, echo } from "./tasks.ts";

/** A trigger's own `retry` and `timeout`. */
export const runOptionCases: LaneCases = needing(["keepsRunOptions"], {
  async "a trigger's retry takes the place of the task's, for that run and in every process"(f) {
    const stubborn = task({
      id: "stubborn",
      retry: { maxAttempts: 9, backoff: () => "1d" },
      run: () => Promise.reject("no"),
    });
    const [app, worker] = [f.runtime(), f.runtime({ tasks: [stubborn] })];
    const retry = { maxAttempts: 3, backoff: { type: "exponential", delay: "7s" } } as const;
    const [own, usual] = await app.triggerMany(stubborn, [{ retry, payload: "x".repeat(100_000) }, {}]);
    await worker.drain();
    assertFields(await app.runs.get(usual!.run!.id), {
      status: "retrying",
      runAt: f.in(86_400_000),
      options: undefined,
    });
    for (const wait of [7000, 14_000]) {
      assertFields(await app.runs.get(own!.run!.id), { status: "retrying", runAt: f.in(wait) });
      f.clock.advance(wait);
      await worker.drain();
    }
    assertRun(await app.runs.get(own!.run!.id), "failed", { attempts: 3, failures: 3, retries: 2 });
    assertRun(await app.runNow(stubborn, 1, { retry: { maxAttempts: 1 } }), "failed", { attempts: 1, failures: 1 });
  },

  async "a trigger's timeout may be longer or shorter than the task's"(f) {
    const gate = f.gate();
    const slow = task({
      id: "slow",
      timeout: "5s",
      run: (_, { signal }) => Promise.race([gate.pass(), whenAborted(signal)]),
    });
    const app = f.runtime();
    const [short, long] = [app.runNow(slow, 1, { timeout: "2s" }), app.runNow(slow, 2, { timeout: "20s" })];
    await gate.reached(2);
    f.clock.advance("2s");
    assert.match((await short).failure!.message, /timeout of 2000ms/);
    f.clock.advance("17s");
    gate.open();
    assert.equal((await long).status, "succeeded");
  },

  async "a run's retry is that of its steps, and a child has only what it is given"(f) {
    let tries = 0;
    const parent = task({
      id: "parent",
      async run(_, { save, startChildWorkflow }) {
        await save("flaky", () => ++tries < 3 ? Promise.reject("no") : tries);
        await startChildWorkflow(broken, 1, { runId: "plain" });
        await startChildWorkflow(broken, 1, { runId: "own", retry: { maxAttempts: 2, backoff: 0 } });
      },
    });
    const app = f.runtime({ tasks: [parent, broken] });
    const { run } = await app.trigger(parent, 1, { retry: { maxAttempts: 3, backoff: 0 } });
    await app.drain();
    assert.deepEqual([(await app.runs.get(run.id))!.status, tries], ["succeeded", 3]);
    assertRun(await app.runs.get("plain"), "failed", { attempts: 1, failures: 1 });
    assertRun(await app.runs.get("own"), "failed", { attempts: 2, failures: 2, retries: 1 });
  },

  async "a manual retry and a rerun have the options of their source"(f) {
    const [app, operator] = [f.runtime(), f.runtime({ tasks: [] })];
    const { run } = await app.trigger(broken, 1, {
      retry: { maxAttempts: 2, backoff: 0 },
      timeout: "1m",
      startWithin: "1h",
    });
    const backoff = { type: "fixed", delay: 0, maxDelay: 0, jitter: false };
    assert.deepEqual(run.options, { startWithin: 3_600_000, timeout: 60_000, retry: { maxAttempts: 2, backoff } });
    await app.drain();
    f.clock.advance("1d");
    for (const again of [await operator.runs.retry(run.id), await operator.runs.rerun(run.id)]) {
      assert.deepEqual(again.options, run.options);
      await app.drain();
      assertRun(await app.runs.get(again.id), "failed", { attempts: 2, failures: 2, retries: 1 });
    }
  },

  async "options that cannot be stored or used are refused, with the cause"(f) {
    const app = f.runtime();
    const mistakes = [
      [{ retry: { maxAttempts: 2, backoff: () => 1 } }, /retry.backoff cannot be a function here/],
      [{ retry: { maxAttempts: 0 } }, /retry.maxAttempts must be/],
      [{ retry: 3 }, /retry must be/],
      [{ retry: null }, /retry must be/],
      [{ timeout: 0 }, /timeout must be at least 1ms/],
      [{ startWithin: "soon" }, /startWithin must be a duration/],
    ] as const;
    for (const [options, cause] of mistakes) {
      await assertRefused(app.trigger(echo, 1, options as never), "validation_failed", cause);
    }
    await assertRefused(() => task({ id: "t", startWithin: 0, run() {} }), "configuration_invalid", /startWithin/);
    assert.deepEqual((await app.runs.list()).data, []);
  },
});
