import assert from "node:assert/strict";
import { RunlaneError } from "../../../contracts/errors.ts";
import { assertFields, assertRefused } from "../assertions.ts";
import type { LaneCases } from "../fixture.ts";
import { until, whenAborted } from "../gate.ts";
import { assertFailure, Calls, Flow } from "./flow.ts";
import { middle, waiter } from "./tasks.ts";

const beside = [middle, waiter];
const died = new RunlaneError({ code: "internal_error", message: "The test ended the process." });

async function assertAllCancelled(flow: Flow, waiters: number): Promise<void> {
  assert.equal((await flow.run()).status, "cancelled");
  assert.deepEqual((await flow.runsOf("waiter")).map(({ status }) => status), Array(waiters).fill("cancelled"));
}

/** Cancelling a workflow, and with it its descendants. */
export const cascadeCases: LaneCases = {
  async "cancelling a waiting parent cancels its descendants with no worker, also below a finished child"(f) {
    const flow = await Flow.start(f, ({ call }) => Promise.all([call(middle), call(middle, "leave")]), { beside });
    assertFields(await f.runtime().runs.cancel(flow.id), { status: "cancelled", pendingOutcome: undefined });
    await assertAllCancelled(flow, 2);
    assert.deepEqual((await flow.runsOf("middle")).map(({ status }) => status).sort(), ["cancelled", "succeeded"]);
  },

  async "cancelling a running parent stops its step, starts no other, and runs no catch or finally"(f) {
    const calls = new Calls();
    const flow = await Flow.trigger(f, async ({ startChildWorkflow, save }) => {
      await startChildWorkflow(waiter);
      const slow = save(({ signal }) => calls.of("slow")() && whenAborted(signal));
      await slow.catch(calls.of("catch")).finally(calls.of("finally"));
      await save(calls.of("next"));
    }, { beside, retry: { maxAttempts: 3, backoff: 0 } });
    const attempt = flow.app.executeNext();
    await until("the step", () => calls.names.length);
    await flow.app.runs.cancel(flow.id);
    await attempt;
    await assertAllCancelled(flow, 1);
    assert.deepEqual(calls.names, ["slow"]);
  },

  async "a child that is being started while its parent is cancelled is cancelled too"(f) {
    for (const [index, type] of (["run.checkpointed", "run.created"] as const).entries()) {
      const flow = await Flow.trigger(f, ({ call }) => call(waiter), { beside });
      flow.app.link.dropsHints = true;
      flow.beforeWriting(type, () => f.runtime().runs.cancel(flow.id), index === 0 ? "commit" : "create");
      await flow.advance();
      await assertAllCancelled(flow, index + 1);
    }
  },

  async "a child that a timed-out step is still starting is not missed by the cancellation"(f) {
    const creating = f.gate();
    const flow = await Flow.trigger(f, async ({ save, startChildWorkflow, sleep }) => {
      await save(() => startChildWorkflow(waiter), { timeout: "1s" }).catch(() => {});
      await sleep("1h");
    }, { beside });
    flow.beforeWriting("run.created", creating.pass, "create");
    const attempt = flow.app.executeNext();
    await creating.reached();
    f.clock.advance("1s");
    await until("the sleep", async () => (await flow.steps()).includes("sleep pending"));
    assert.equal((await flow.app.runs.cancel(flow.id)).status, "cancellation_requested");
    creating.open();
    await attempt;
    await assertAllCancelled(flow, 1);
  },

  async "a parent that answers its cancellation by throwing fails, and its children are cancelled all the same"(f) {
    const operator = f.runtime();
    const flow = await Flow.trigger(f, async ({ startChildWorkflow, runId }) => {
      await startChildWorkflow(waiter);
      await operator.runs.cancel(runId);
      await startChildWorkflow(waiter);
      throw new Error("Cleanup failed.");
    }, { beside });
    flow.app.link.dropsHints = true;
    assertFailure(await flow.advance(), "task_failed", /Cleanup/);
    assert.deepEqual((await flow.runsOf("waiter")).map(({ status }) => status), ["cancelled", "cancelled"]);
  },

  async "a worker finishes a cascade whose caller died at any write of it"(f) {
    for (const writes of [1, 2, 3]) {
      const flow = await Flow.start(f, ({ call }) => call(middle), { beside });
      const operator = f.runtime();
      operator.link.intercept("commit", (proceed) => proceed(), writes);
      operator.link.intercept("commit", () => Promise.reject(died));
      await assertRefused(operator.runs.cancel(flow.id), "internal_error");
      assert.equal((await flow.run()).pendingOutcome, "cancelled");
      await flow.advance();
      await assertAllCancelled(flow, writes);
    }
  },

  async "a tick finishes the cancellation of a parent whose worker died just after starting a child"(f) {
    const [operator, gate] = [f.runtime(), f.gate()];
    const flow = await Flow.trigger(f, async ({ startChildWorkflow, runId }) => {
      await startChildWorkflow(waiter);
      await operator.runs.cancel(runId);
      await startChildWorkflow(waiter);
      await gate.pass();
    }, { beside });
    await flow.freeze(() => gate.arrivals);
    assertFields(await operator.tick(), { cancellationsFinalized: 1 });
    await assertAllCancelled(flow, 2);
  },

  async "cancelling a child leaves its parent to catch that"(f) {
    const flow = await Flow.start(f, ({ call }) => call(waiter, undefined, { runId: "child" }), { beside });
    await flow.app.runs.cancel("child");
    assertFailure(await flow.advance(), "operation_cancelled", /"child" was cancelled/);
  },
};
