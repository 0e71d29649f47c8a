import assert from "node:assert/strict";
import { Policy } from "../../authoring/policy.ts";
import { queue } from "../../authoring/queue.ts";
import { type Task, task, type TaskOptions } from "../../authoring/task.ts";
import { NonRetryableError } from "../../contracts/errors.ts";
import type { RunRecord } from "../../contracts/records.ts";
import type { FailedRun, Run } from "../../contracts/run.ts";
import { assertFields, assertRefused, assertRun } from "./assertions.ts";
import type { LaneCases, TestRuntime } from "./fixture.ts";
import { needing } from "./needing.ts";
import { schemaOf } from "./schema.ts";
import { numbered } from "./tasks.ts";

/** A hook that notes what it hears, and a task that always fails and has that hook. */
function pair(
  ofJob: Partial<TaskOptions> = {},
  ofHook: Partial<TaskOptions<FailedRun>> = {},
): { job: Task; hook: Task<FailedRun>; tasks: Task[]; heard: FailedRun[] } {
  const heard: FailedRun[] = [];
  const hook = task({ id: "hook", run: (failed: FailedRun) => void heard.push(failed), ...ofHook });
  const job = task({ id: "job", onFailure: hook, run: () => Promise.reject(new Error("It broke.")), ...ofJob });
  return { job, hook, tasks: [job, hook], heard };
}

async function hookRuns(app: TestRuntime): Promise<Run[]> {
  return [...(await app.runs.list({ taskIds: ["hook"] })).data];
}

/** `onFailure`. */
export const failureHookCases: LaneCases = needing(["keepsRunOptions", "createsOnCommit"], {
  async "the hook hears once of the last failure, with the payload as it was given"(f) {
    const { job, tasks, heard } = pair({
      retry: { maxAttempts: 3, backoff: 0 },
      run: (_, { attempt }) => Promise.reject(attempt < 2 ? "no" : new NonRetryableError("Last.", { meta: { n: 1n } })),
    }, { queue: "alerts", priority: 7 });
    const app = f.runtime({ tasks, queues: [queue({ name: "default", default: true }), queue({ name: "alerts" })] });
    const payload = { at: new Date(5), ids: new Set([1n]) };
    const { run } = await app.trigger(job, payload);
    await app.drain();
    const { failure } = (await app.runs.get(run.id))!;
    assertFields(failure, { message: "Last.", meta: { n: 1n } });
    assert.deepEqual(heard, [{ runId: run.id, taskId: "job", payload, failure }]);
    const [made] = (await app.runs.list({ sourceRunId: run.id })).data;
    const source = { type: "on_failure", sourceRunId: run.id } as const;
    assertFields(made, { status: "succeeded", queue: "alerts", priority: 7, payload: heard[0], source });
  },

  async "a run that succeeds or is cancelled has no hook"(f) {
    const { job, tasks } = pair({ run: () => "fine" });
    const app = f.runtime({ tasks });
    await app.runs.cancel((await app.trigger(job)).run.id);
    await app.runNow(job);
    assert.deepEqual(await hookRuns(app), []);
  },

  async "racing ticks that know no task make one hook for each run that expired or kept crashing"(f) {
    const { job, tasks, heard } = pair();
    const app = f.runtime({ tasks });
    const tickers = [f.runtime({ tasks: [] }), f.runtime({ tasks: [] }), f.runtime({ tasks: [] })];
    const { run: crashing } = await app.trigger(job, "crashing");
    await app.triggerMany(job, numbered(10).map((item) => ({ ...item, startWithin: "1m" })));
    for (let lost = 0; lost < 5; lost++) {
      await f.abandon(crashing);
      f.clock.advance("30s");
      await Promise.all(tickers.map((ticker) => ticker.tick()));
    }
    await app.drain();
    const expected = [...numbered(10).map(({ payload }) => `${payload} expired`), "crashing lease_expired"];
    assert.deepEqual(heard.map(({ payload, failure }) => `${payload} ${failure.code}`).sort(), expected);
  },

  async "the hook is written with the failure, so neither a lost answer nor a death doubles or loses it"(f) {
    const { job, tasks, heard } = pair();
    const [dying, other] = [f.runtime({ tasks }), f.runtime({ tasks })];
    dying.link.loseAnswer("commit", () => other.drain());
    assert.equal((await dying.runNow(job, "resent")).status, "failed");
    const death = f.gate();
    dying.link.intercept("commit", (proceed) => proceed().finally(death.pass), 1);
    const frozen = dying.runNow(job, "died");
    await death.reached();
    await other.drain();
    assert.deepEqual(heard.map(({ payload }) => payload), ["resent", "died"]);
    death.open();
    await frozen;
  },

  async "the hook comes after the compensations"(f) {
    const gate = f.gate();
    const { job, tasks, heard } = pair({
      async run(_, { save }) {
        await save("book", () => 1, { compensate: gate.pass });
        throw new Error("No seats.");
      },
    });
    const app = f.runtime({ tasks });
    const running = app.runNow(job);
    await gate.reached();
    assert.deepEqual(await hookRuns(app), []);
    gate.open();
    await running;
    await app.drain();
    assert.deepEqual(heard.map(({ failure }) => failure.message), ["No seats."]);
  },

  async "the hook's keys, debounce and size limits do not apply"(f) {
    const { job, tasks, heard } = pair({}, { idempotencyKey: "same", singletonKey: "same" });
    const { hook: debounced } = pair({}, {
      debounce: { key: "same", delay: "1h" },
      run: (failed) => void heard.push(failed),
    });
    const limits = { maxValueBytes: 100_002 };
    const payload = "x".repeat(100_000);
    for (const app of [f.runtime({ tasks, limits }), f.runtime({ tasks: [job, debounced], limits })]) {
      await app.runNow(job, payload);
      await app.triggerMany(job, [{ payload, startWithin: 1 }, { payload, startWithin: 1 }]);
      f.clock.advance(1);
      await app.drain();
      assert.deepEqual(heard.splice(0).map((failed) => failed.payload === payload), [true, true, true]);
    }
  },

  async "a hook is validated when it executes, and one that fails triggers nothing and can be retried"(f) {
    let isMended = false;
    const schema = schemaOf((value: FailedRun) => isMended ? value : undefined);
    const { job, tasks, heard } = pair({}, { schema });
    const app = f.runtime({ tasks });
    const { id } = await app.runNow(job, "mine");
    await app.drain();
    const [failed, ...others] = await hookRuns(app);
    assert.deepEqual([failed?.failure?.code, others], ["validation_failed", []]);
    isMended = true;
    await app.runs.retry(failed!.id);
    await app.drain();
    assert.deepEqual(heard.map(({ runId, payload }) => [runId, payload]), [[id, "mine"]]);
  },

  async "a hook has its own retries and startWithin, and cannot restart"(f) {
    const { job, tasks } = pair({}, {
      startWithin: "1m",
      retry: { maxAttempts: 2, backoff: 0 },
      run: (failed, { attempt, restart }) => attempt === 1 ? Promise.reject("no") : restart(failed),
    });
    const app = f.runtime({ tasks });
    await app.runNow(job);
    await app.drain();
    f.clock.advance(1);
    await app.runNow(job);
    f.clock.advance("1m");
    await app.tick();
    const [late, restarted] = await hookRuns(app);
    assert.equal(late!.failure?.code, "expired");
    assertRun(restarted, "failed", { attempts: 2, failures: 2, retries: 1 });
    assert.match(restarted!.failure!.message, /onFailure has made keeps its payload/);
  },

  async "each failure of a retried run, and of a reused id, has its own hook"(f) {
    const { job, tasks, heard } = pair();
    const app = f.runtime({ tasks });
    await app.runNow(job, 1, { runId: "same" });
    await f.runtime({ tasks: [] }).runs.retry("same", { runId: "again" });
    await app.drain();
    f.clock.advance(1);
    await app.runs.prune({ olderThan: 0, statuses: ["failed"] });
    await app.runNow(job, 2, { runId: "same" });
    await app.drain();
    assert.deepEqual(heard.map(({ runId, payload }) => `${runId} ${payload}`).sort(), ["again 1", "same 1", "same 2"]);
  },

  async "a payload that cannot be decoded fails its run, and the hook hears of that without it"(f) {
    const { job, tasks, heard } = pair();
    const app = f.runtime({ tasks });
    for (const payload of [{ json: "damaged run state" }, { json: "1", marks: '{"as":"unheard of"}' }]) {
      await app.trigger(job, 1);
      app.link.intercept(
        "claim",
        async (proceed) => (await proceed() as RunRecord[]).map((run) => ({ ...run, payload })),
        1,
      );
      await app.executeNext();
      await app.executeNext();
      const [failed] = heard.splice(0);
      assert.match(failed!.failure.message, /cannot be decoded/);
      assert.equal(failed!.payload, undefined);
    }
  },

  async "the hook's run is the application's, and not that of the failed run's owner"(f) {
    const policies = Policy.owner();
    const { job, tasks } = pair({ policies }, { policies });
    const app = f.runtime({ tasks });
    const ada = app.as({ id: "ada" });
    const { run } = await ada.trigger(job, 1);
    await app.drain();
    assertFields((await hookRuns(app))[0], { status: "succeeded", owner: undefined });
    assert.deepEqual((await ada.runs.list()).data.map(({ id, options }) => [id, options]), [[run.id, undefined]]);
  },

  async "a hook that could form a chain, or that the runtime does not list, is refused"(f) {
    const { job, hook, heard } = pair();
    const refuses = (call: () => unknown, cause: RegExp) => assertRefused(call, "configuration_invalid", cause);
    await refuses(() => task({ id: "hook", onFailure: hook, run() {} }), /cannot be its own onFailure/);
    await refuses(() => task({ id: "third", onFailure: job, run() {} }), /"job", has an onFailure of its own/);
    for (const onFailure of ["hook", () => {}, null, { id: "hook" }]) {
      await refuses(() => task({ id: "t", onFailure: onFailure as never, run() {} }), /onFailure must be a task/);
    }
    await refuses(() => f.runtime({ tasks: [job] }), /onFailure "hook", which is not among this runtime's tasks/);

    const learning = f.runtime();
    await learning.trigger(job);
    await learning.drain();
    assert.equal(heard.length, 1);
  },
});
