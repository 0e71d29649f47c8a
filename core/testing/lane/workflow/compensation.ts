import assert from "node:assert/strict";
import type { Context } from "../../../authoring/context.ts";
import type { StepContext } from "../../../authoring/durable.ts";
import { assertFields, assertRefused, assertRun } from "../assertions.ts";
import type { LaneCases } from "../fixture.ts";
import { until, whenAborted } from "../gate.ts";
import { range } from "../tasks.ts";
import { assertFailure, assertOutput, Calls, Flow } from "./flow.ts";

/** A workflow of the steps a, b and c and then `end`. `undoing` is called within each compensation. */
function saga(
  calls: Calls,
  end: (context: Context) => unknown,
  undoing?: (name: string, step: StepContext, context: Context) => unknown,
): (context: Context) => Promise<unknown> {
  return async (context) => {
    for (const name of ["a", "b", "c"]) {
      await context.save(name, calls.of(name), {
        compensate: (result, step) => calls.of(`undo ${result}`)() && undoing?.(name, step, context),
      });
    }
    return await end(context);
  };
}

const undone = ["a", "b", "c", "undo c", "undo b", "undo a"];
const giveUp = (): Promise<never> => Promise.reject(new Error("Out of stock."));

/** What the history says about the run's end. */
async function ending(flow: Flow): Promise<string[]> {
  const { data } = await flow.app.runs.events(flow.id, { limit: 1000 });
  return data.flatMap((event) => {
    if (event.type === "run.compensated") return `${event.step} ${event.failure?.message ?? "undone"}`;
    return /outcome_pending|failed|cancelled/.test(event.type) ? event.type : [];
  });
}

/** Undoing the steps of a run that fails for good or is cancelled. */
export const compensationCases: LaneCases = {
  async "a failure undoes the finished steps, newest first, and the history shows it"(f) {
    const calls = new Calls();
    const flow = await Flow.start(f, saga(calls, ({ save }) => save(giveUp, { compensate: calls.of("unfinished") })));
    assertFailure(await flow.run(), "task_failed", /Out of stock/);
    assertRun(await flow.run(), "failed", { attempts: 1, failures: 1 });
    assert.deepEqual(calls.names, undone);
    assert.deepEqual(await ending(flow), ["run.outcome_pending", "c undone", "b undone", "a undone", "run.failed"]);
    assert.deepEqual((await flow.app.runs.attempts(flow.id)).map(({ status }) => status), ["failed"]);
  },

  async "nothing is undone by a failure that is retried, nor by success"(f) {
    const calls = new Calls();
    const retry = { maxAttempts: 2, backoff: 0 };
    const flow = await Flow.start(f, saga(calls, ({ attempt }) => attempt === 1 ? giveUp() : "done"), { retry });
    assertOutput(await flow.run(), "done");
    assert.deepEqual(calls.names, ["a", "b", "c"]);
  },

  async "a cancelled run stays active and keeps its key until a worker has undone its steps"(f) {
    const calls = new Calls();
    const flow = await Flow.start(f, saga(calls, ({ sleep, save }) => sleep("1h").then(() => save(calls.of("d")))), {
      singletonKey: "only",
    });
    assertFields(await f.runtime().runs.cancel(flow.id), { pendingOutcome: "cancelled", finishedAt: undefined });
    await assertRefused(flow.app.trigger("flow"), "storage_conflict");
    assertFields(await flow.advance("1h"), { status: "cancelled", pendingOutcome: undefined, failure: undefined });
    assert.deepEqual(calls.names, undone);
  },

  async "a step that finishes after the run was cancelled is undone too, with a signal that is not aborted"(f) {
    const [calls, gate] = [new Calls(), f.gate()];
    const flow = await Flow.trigger(
      f,
      ({ save }) => save(gate.pass, { compensate: (_, { signal }) => calls.of(`aborted: ${signal.aborted}`)() }),
    );
    const attempt = flow.app.executeNext();
    await gate.reached();
    await flow.app.runs.cancel(flow.id);
    gate.open();
    assertRun(await attempt, "cancelled", { attempts: 1 });
    assert.deepEqual(calls.names, ["aborted: false"]);
  },

  async "a run that times out is undone"(f) {
    const calls = new Calls();
    const hang = ({ save }: Context): unknown => save(({ signal }) => calls.of("d")() && whenAborted(signal));
    const flow = await Flow.trigger(f, saga(calls, hang), { timeout: "5s" });
    const attempt = flow.app.executeNext();
    await until("the last step", () => calls.names.includes("d"));
    f.clock.advance("5s");
    assertFields(await attempt, { pendingOutcome: "failed" });
    assertFailure(await flow.advance(), "timed_out", /5000ms/);
    assert.deepEqual(calls.names, undone.toSpliced(3, 0, "d"));
  },

  async "a run that loses its lease too often is undone"(f) {
    const calls = new Calls();
    const flow = await Flow.start(f, saga(calls, ({ sleep }) => sleep("1s")));
    f.clock.advance("1s");
    for (const _ of range(5)) {
      await f.abandon(await flow.run());
      f.clock.advance("30s");
      await flow.app.tick();
    }
    assertFailure(await flow.advance(), "lease_expired", /5 times/);
    assert.deepEqual(calls.names, undone);
  },

  async "a compensation is retried by its step's policy, and one that fails for good does not stop the rest"(f) {
    const calls = new Calls();
    const undoing = (name: string, { attempt }: StepContext): unknown =>
      (name === "b" || (name === "c" && attempt === 1)) && Promise.reject(new Error("stuck"));
    const flow = await Flow.start(f, saga(calls, ({ receive }) => receive("never"), undoing), {
      retry: { maxAttempts: 2, backoff: "1h" },
    });
    await flow.app.runs.cancel(flow.id);
    const waitingFor = { until: f.in(3_600_000) };
    assertFields(await flow.advance(), { status: "released", pendingOutcome: "cancelled", waitingFor });
    await flow.advance("1h");
    assertFailure(await flow.advance("1h"), "task_failed", /stuck/);
    assert.deepEqual(calls.names.slice(3), ["undo c", "undo c", "undo b", "undo b", "undo a"]);
    assert.deepEqual(await ending(flow), ["run.outcome_pending", "c undone", "b stuck", "a undone", "run.failed"]);
  },

  async "a failed run keeps its own failure through a compensation's waits and failure, and a cancel"(f) {
    const stuck = (): Promise<never> => Promise.reject(new Error("stuck"));
    const flow = await Flow.start(f, async ({ save }) => {
      await save(() => 1, { compensate: stuck, retry: { maxAttempts: 2, backoff: "1h" } });
      await giveUp();
    });
    assertFields(await flow.app.runs.cancel(flow.id), { status: "released", pendingOutcome: "failed" });
    assertFailure(await flow.advance("1h"), "task_failed", /Out of stock/);
  },

  async "compensation goes on after a crash, and repeats only the one that was in flight"(f) {
    const [calls, gate] = [new Calls(), f.gate()];
    const flow = await Flow.trigger(
      f,
      saga(calls, giveUp, (name, _, { attempt }) => name === "b" && attempt === 1 && gate.pass()),
    );
    await flow.freeze(() => gate.arrivals);
    assertFailure(await flow.advance(), "task_failed", /Out of stock/);
    assert.deepEqual(calls.names.slice(3), ["undo c", "undo b", "undo b", "undo a"]);
    assert.deepEqual(await ending(flow), ["run.outcome_pending", "c undone", "b undone", "a undone", "run.failed"]);
  },

  async "compensation goes on after a shutdown"(f) {
    const calls = new Calls();
    const flow = await Flow.trigger(
      f,
      saga(calls, giveUp, (name, { signal }, { attempt }) => name === "b" && attempt === 1 && whenAborted(signal)),
    );
    const worker = flow.app.worker({ shutdownTimeout: 0 });
    await until("the second compensation", () => calls.names.includes("undo b"));
    await worker.stop();
    assertFields(await flow.run(), { status: "queued", pendingOutcome: "failed" });
    assertFailure(await flow.advance(), "task_failed", /Out of stock/);
    assert.deepEqual(calls.names.slice(3), ["undo c", "undo b", "undo b", "undo a"]);
  },

  async "a compensation that a deploy has removed is recorded as failed, and the rest still run"(f) {
    const calls = new Calls();
    const flow = await Flow.start(f, saga(calls, ({ receive }) => receive("never")));
    flow.deploy(({ save }) => save("a", calls.of("a"), { compensate: calls.of("undo a") }));
    await flow.app.runs.cancel(flow.id);
    assertFailure(await flow.advance(), "task_failed", /"c" cannot be undone/);
    assert.deepEqual(calls.names.slice(3), ["undo a"]);
  },

  async "the steps of a parallel branch are undone, though the replay throws before it reaches them"(f) {
    const calls = new Calls();
    const steps = saga(calls, ({ receive }) => receive("never"));
    const flow = await Flow.start(f, (context) => Promise.all([steps(context), context.attempt > 1 && giveUp()]));
    await flow.app.runs.cancel(flow.id);
    assert.equal((await flow.advance()).status, "cancelled");
    assert.deepEqual(calls.names, undone);
  },
};
