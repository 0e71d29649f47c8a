import assert from "node:assert/strict";
import type { Context } from "../../authoring/context.ts";
import { task } from "../../authoring/task.ts";
import { listRunEventTypes } from "../inspect.ts";
import { assertFields, assertRefused, assertRun } from "./assertions.ts";
import type { LaneCases } from "./fixture.ts";
import { until, whenAborted } from "./gate.ts";
import { broken, echo, range } from "./tasks.ts";

/** Cancelling runs, whatever they are doing. */
export const cancellationCases: LaneCases = {
  async "a waiting run is cancelled at once, with who and why, and never executes"(f) {
    const app = f.runtime();
    const actor = { type: "operator", id: "ann" } as const;
    for (const options of [{}, { delay: "1s" }]) {
      const { run } = await app.trigger(echo, 1, options);
      const cancelled = await app.runs.cancel(run.id, { reason: "mistake", actor });
      assertFields(cancelled, { status: "cancelled", finishedAt: f.in(0) });
      assertFields<object>((await app.runs.events(run.id)).data.at(-1), { reason: "mistake", actor });
      assert.deepEqual(await app.runs.cancel(run.id), cancelled);
    }
    f.clock.advance("1s");
    assert.equal(await app.executeNext(), undefined);
  },

  async "a run that has succeeded, has failed or is missing cannot be cancelled"(f) {
    const app = f.runtime();
    await assertRefused(app.runs.cancel((await app.runNow(echo)).id), "invalid_run_state");
    await assertRefused(app.runs.cancel((await app.runNow(broken)).id), "invalid_run_state");
    await assertRefused(app.runs.cancel("missing"), "run_not_found");
  },

  async "a handler hears of a cancellation by its heartbeat when every hint is lost"(f) {
    let context: Context | undefined;
    const long = task({ id: "long", run: (_, given) => whenAborted((context = given).signal) });
    const app = f.runtime();
    app.link.dropsHints = true;
    const running = app.runNow(long, undefined, { runId: "long", heartbeatInterval: 5 });
    await until("the handler", () => context);
    assert.equal(context!.isCancellationRequested(), false);
    assert.equal((await f.runtime().runs.cancel("long")).status, "cancellation_requested");
    assertRun(await running, "cancelled", { attempts: 1 });
    assert.deepEqual([context!.isCancellationRequested(), context!.signal.reason.code], [true, "operation_cancelled"]);
    assert.deepEqual((await listRunEventTypes(app, "long")).slice(-2), ["run.cancellation_requested", "run.cancelled"]);
  },

  async "after a request that it never heard, a return or release is cancelled, and a throw fails with no retry"(f) {
    const [app, operator] = [f.runtime(), f.runtime()];
    app.link.dropsHints = true;
    const unaware = task({
      id: "unaware",
      retry: { maxAttempts: 3 },
      async run(ending: string, { runId, release }) {
        await operator.runs.cancel(runId);
        if (ending === "throw") throw new Error("cleanup failed");
        return ending === "release" ? release("1s") : "output";
      },
    });
    assertFields(await app.runNow(unaware, "return"), { status: "cancelled", output: undefined });
    assertRun(await app.runNow(unaware, "release"), "cancelled", { attempts: 1 });
    assertRun(await app.runNow(unaware, "throw"), "failed", { attempts: 1, failures: 1 });
  },

  async "a handler that ignores a cancellation loses its run when the lease ends"(f) {
    const gate = f.gate();
    let signal: AbortSignal | undefined;
    const deaf = task({ id: "deaf", run: (_, context) => (signal = context.signal) && gate.pass() });
    const app = f.runtime();
    const running = app.runNow(deaf, undefined, { runId: "deaf", heartbeatInterval: 5 });
    await gate.reached();
    await app.runs.cancel("deaf");
    await until("the abort", () => signal?.aborted);
    await until("the run's end", async () => {
      f.clock.advance("30s");
      return (await app.runs.get("deaf"))?.status === "cancelled";
    });
    assert.equal((await running).status, "cancelled");
  },

  async "a tick finishes the cancellation of a dead worker's run, which keeps its key until then"(f) {
    const app = f.runtime();
    const { run } = await app.trigger(echo, 1, { singletonKey: "s" });
    await f.abandon(run);
    await app.runs.cancel(run.id);
    await assertRefused(app.trigger(echo, 2, { singletonKey: "s" }), "storage_conflict");
    f.clock.advance("30s");
    assertFields(await app.tick(), { cancellationsFinalized: 1, leasesRecovered: 0 });
    assert.equal((await app.runs.get(run.id))?.status, "cancelled");
    await app.trigger(echo, 3, { singletonKey: "s" });
  },

  async "a cancellation that is overtaken by a claim becomes a request"(f) {
    const app = f.runtime();
    const { run } = await app.trigger(echo);
    app.link.intercept("commit", (proceed) => f.abandon(run).then(proceed), 1);
    assert.equal((await app.runs.cancel(run.id)).status, "cancellation_requested");
  },

  async "a cancellation whose answer is lost is recorded once"(f) {
    const app = f.runtime();
    const { run } = await app.trigger(echo);
    app.link.loseAnswer("commit");
    assertFields(await app.runs.cancel(run.id), { status: "cancelled", eventSequence: 3 });
  },

  async "a cancellation that races an attempt gives one outcome, and both sides are told the same"(f) {
    const [app, operator] = [f.runtime(), f.runtime()];
    for (const _ of range(20)) {
      const { run } = await app.trigger(echo);
      const [, cancel] = await Promise.allSettled([app.executeNext(), operator.runs.cancel(run.id)]);
      const outcomes = (await listRunEventTypes(app, run.id)).filter((type) => /succeeded|cancelled/.test(type));
      assert.deepEqual(outcomes, [cancel.status === "fulfilled" ? "run.cancelled" : "run.succeeded"]);
    }
  },
};
