import assert from "node:assert/strict";
import type { BatchContext } from "../../authoring/batch_task.ts";
import type { Context } from "../../authoring/context.ts";
import type { Schema } from "../../authoring/schema.ts";
import { task } from "../../authoring/task.ts";
import { NonRetryableError, RetryAfterError } from "../../contracts/errors.ts";
import { assertFields, assertRun } from "./assertions.ts";
import { noting, payloadsOf, reread, sizesOf, statusesOf, triggerNumbers } from "./batch_tasks.ts";
import type { LaneCases } from "./fixture.ts";
import { until, whenAborted } from "./gate.ts";
import { schemaOf } from "./schema.ts";

function refusing(bad: number): Schema<number> {
  return schemaOf((value: number) => value === bad ? undefined : value);
}

/** What becomes of each run of a batch. */
export const batchCases: LaneCases = {
  async "each run of a batch gets its own result, and a handler may give nothing"(f) {
    const app = f.runtime();
    const { handle, calls } = noting({ run: (items) => items.map(({ runId, payload }) => `${runId} ${payload}`) });
    const runs = await triggerNumbers(app, handle, 3);
    const silent = await triggerNumbers(app, noting({ id: "silent", run() {} }).handle, 2);
    assert.equal((await app.drain()).length, 5);
    assert.deepEqual(calls, [[0, 1, 2]]);
    assert.deepEqual((await reread(app, runs)).map(({ output }) => output), runs.map(({ id }, n) => `${id} ${n}`));
    for (const run of await reread(app, silent)) assertFields(run, { status: "succeeded", output: undefined });
  },

  async "a bad payload, an Error, and an output that does not fit or cannot be stored each fail alone"(f) {
    const runs = await triggerNumbers(f.runtime(), noting().handle, 7);
    const results = (): unknown[] => [0, 1, new Error("Two."), 3, () => {}, Promise.reject(new Error("Five.")), 6];
    const { handle, calls } = noting({
      schema: refusing(1),
      output: refusing(3),
      run(items): unknown[] {
        const all = results();
        return items.map(({ payload }) => all[payload]);
      },
    });
    const app = f.runtime({ tasks: [handle] });
    await app.drain();
    assert.deepEqual(calls, [[0, 2, 3, 4, 5, 6]]);
    assert.deepEqual(
      (await reread(app, runs)).map(({ failure, output }) => failure?.code ?? output),
      [0, "validation_failed", "task_failed", "validation_failed", "validation_failed", "task_failed", 6],
    );
  },

  async "each item is retried as its own result says"(f) {
    const app = f.runtime();
    const { handle, calls } = noting({
      retry: { maxAttempts: 3, backoff: "1m" },
      run: (items, { forRun }) =>
        items.map(({ runId, payload }) => {
          const { attempt, release } = forRun(runId);
          const later = new RetryAfterError("Later.", { after: "1h" });
          return attempt > 1
            ? "again"
            : [new Error("Soon."), later, new NonRetryableError("No."), release("1h")][payload];
        }),
    });
    const runs = await triggerNumbers(app, handle, 5);
    await app.drain();
    assert.deepEqual(await statusesOf(app, runs), ["retrying", "retrying", "failed", "released", "succeeded"]);
    for (const wait of ["1m", "59m"] as const) {
      f.clock.advance(wait);
      await app.drain();
    }
    assert.deepEqual(calls.slice(1).map((call) => call.sort()), [[0], [1, 3]]);
    const [first, , , released] = await reread(app, runs);
    assertRun(first, "succeeded", { attempts: 2, failures: 1, retries: 1 });
    assertRun(released, "succeeded", { attempts: 2, releases: 1 });
  },

  async "a throw fails every run of the batch, and so does a result of the wrong shape"(f) {
    const app = f.runtime();
    const handlers: [() => unknown, RegExp][] = [
      [() => Promise.reject(new Error("All down.")), /^All down\.$/],
      [() => [1, Promise.reject(new Error("Unheard."))], /one result for each item.*given 3 items, and gave 2 results/],
      [() => "abc", /one result for each item.*gave "abc"/],
    ];
    for (const [index, [run, message]] of handlers.entries()) {
      const runs = await triggerNumbers(app, noting({ id: `wrong${index}`, run: run as () => void }).handle, 3);
      await app.drain();
      for (const { failure } of await reread(app, runs)) assert.match(failure!.message, message);
    }
  },

  async "a batch has no durable operations, and says so"(f) {
    const app = f.runtime();
    const { handle } = noting({
      run: ([first], context) => [
        (async () => await (context as unknown as Context).save("step", () => 1))(),
        (async () => await (context.forRun(first!.runId) as Context).sleep("1h"))(),
      ],
    });
    const runs = await triggerNumbers(app, handle, 2);
    await app.drain();
    for (const { failure } of await reread(app, runs)) assert.match(failure!.message, /no durable operations/);
  },

  async "a run's progress and log lines stay its own"(f) {
    const app = f.runtime();
    const { handle } = noting({
      async run([, second], { forRun, logger }) {
        logger.info("Of the batch.");
        forRun(second!.runId).logger.info("Of one.");
        await forRun(second!.runId).progress("half");
      },
    });
    const runs = await triggerNumbers(app, handle, 2);
    await app.drain();
    assert.deepEqual((await reread(app, runs)).map(({ progress }) => progress), [undefined, "half"]);
    const logs = await Promise.all(runs.map(({ id }) => app.runs.logs(id)));
    assert.deepEqual(logs.map((lines) => lines.map(({ message }) => message)), [[], ["Of one."]]);
    assert.equal(f.logs.filter(({ message }) => message === "Of the batch.").length, 1);
  },

  async "cancelling one run of a batch aborts only its own signal, and the others succeed"(f) {
    const gate = f.gate();
    let context!: BatchContext;
    const app = f.runtime();
    const { handle } = noting({ run: (_, given) => (context = given).signal && gate.pass() });
    const runs = await triggerNumbers(app, handle, 3);
    const draining = app.drain();
    await gate.reached();
    await app.runs.cancel(runs[1]!.id);
    await until("the cancellation", () => context.forRun(runs[1]!.id).signal.aborted);
    assert.deepEqual([context.signal.aborted, context.forRun(runs[0]!.id).signal.aborted], [false, false]);
    gate.open();
    await draining;
    assert.deepEqual(await statusesOf(app, runs), ["succeeded", "cancelled", "succeeded"]);
  },

  async "a handler that throws because one run was stopped costs the others no try"(f) {
    const { handle, calls } = noting({
      run: (items, { forRun }) =>
        items[0]!.payload === 0 ? Promise.all(items.map(({ runId }) => whenAborted(forRun(runId).signal))) : undefined,
    });
    const app = f.runtime();
    const runs = await triggerNumbers(app, handle, 3);
    const draining = app.drain();
    await until("the handler", () => calls.length);
    await app.runs.cancel(runs[0]!.id);
    await draining;
    assert.deepEqual(await statusesOf(app, runs), ["cancelled", "succeeded", "succeeded"]);
    assertRun((await reread(app, runs))[1]!, "succeeded", { attempts: 2, releases: 1 });
  },

  async "the signal of a batch aborts once no run is wanted, and each run ends for its own reason"(f) {
    let context: BatchContext | undefined;
    const app = f.runtime();
    const { handle } = noting({ timeout: "10s", run: (_, given) => whenAborted((context = given).signal) });
    const cancelled = await triggerNumbers(app, handle, 2);
    const draining = app.drain();
    await until("the handler", () => context);
    for (const { id } of cancelled) await app.runs.cancel(id);
    await draining;
    assert.deepEqual(await statusesOf(app, cancelled), ["cancelled", "cancelled"]);

    context = undefined;
    const late = await triggerNumbers(app, handle, 2);
    const again = app.drain();
    await until("the handler", () => context);
    f.clock.advance("10s");
    await again;
    assert.deepEqual((await reread(app, late)).map(({ failure }) => failure?.code), ["timed_out", "timed_out"]);
    assert.equal(context!.signal.reason.code, "timed_out");
  },

  async "a run of a batch that loses its lease records nothing, and the others do"(f) {
    const gate = f.gate();
    let context!: BatchContext;
    const { handle } = noting({
      run: (items, given) => (context = given).signal && gate.pass().then(() => payloadsOf(items)),
    });
    const [app, other] = [f.runtime(), f.runtime()];
    const runs = await triggerNumbers(app, handle, 3);
    const worker = app.worker({ heartbeatInterval: "29s", maxRuns: 3 });
    await gate.reached();
    f.clock.advance("20s");
    // Progress renews a lease.
    for (const { id } of runs.slice(1)) await context.forRun(id).progress(1);
    f.clock.advance("10s");
    assert.equal((await other.tick()).leasesRecovered, 1);
    const lost = context.forRun(runs[0]!.id);
    await lost.progress(1);
    assert.deepEqual([lost.signal.reason.code, context.signal.aborted], ["lease_expired", false]);
    gate.open();
    await worker.closed;
    assert.deepEqual(await statusesOf(app, runs), ["queued", "succeeded", "succeeded"]);
  },

  async "runNow and executeNext make a batch of one at once, and a workflow's calls share a batch"(f) {
    const { handle, calls } = noting({ wait: "1h" });
    const parent = task({ id: "parent", run: (_, { call }) => Promise.all([call(handle, 7), call(handle, 8)]) });
    const app = f.runtime({ tasks: [handle, parent] });
    await triggerNumbers(app, handle, 2);
    assert.equal((await app.runNow(handle, 5)).output, 5);
    for (const n of [0, 1]) assert.equal((await app.executeNext())?.output, n);
    const { run } = await app.trigger(parent);
    await app.executeNext();
    await app.drain();
    assert.deepEqual((await app.runs.get(run.id))?.output, [7, 8]);
    assert.deepEqual(sizesOf(calls), [1, 1, 1, 2]);
  },
};
