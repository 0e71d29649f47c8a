import assert from "node:assert/strict";
import { task } from "../../authoring/task.ts";
import type { NewRun } from "../../contracts/storage_writes.ts";
import { assertFields, assertRefused, assertRun } from "./assertions.ts";
import type { LaneCases } from "./fixture.ts";
import { schemaOf } from "./schema.ts";
import { echo } from "./tasks.ts";

const awkward = "nul \0, half \ud83d, escaped \\u0000, quotes '\", whole 😀";

function cycle(): object {
  const loop: Record<string, unknown> = { name: "loop" };
  return loop.self = loop;
}

/** What goes in comes back, and whatever a handler does is recorded. */
export const valueCases: LaneCases = {
  async "payloads and outputs come back exactly, in one batch with their neighbours"(f) {
    const values = [
      ...[awkward, { [awkward]: [awkward] }, "plain", "", '{"json":"text"}', null, undefined, false, 0, -0],
      ...[1e308, 5e-324, 0.1 + 0.2, 2 ** 53, [], {}, [undefined, null], JSON.parse('{"__proto__":{"a":1}}')],
      ...[{ id: 1n, at: new Date(1) }, new Uint8Array([0, 255]), new Map([[1n, new Set([new Date(2)])]])],
    ];
    const app = f.runtime();
    const results = await app.triggerMany(echo, values.map((payload) => ({ payload, meta: { payload: [payload] } })));
    await app.drain({ concurrency: values.length });
    for (const [index, value] of values.entries()) {
      const run = await app.runs.get(results[index]!.run!.id);
      assertFields(run, { status: "succeeded", payload: value, output: value, meta: { payload: [value] } });
    }
    assert.equal((await app.runs.list()).data.length, values.length);
  },

  async "an object keeps the order of its keys, and loses its undefined properties"(f) {
    const app = f.runtime();
    const { run } = await app.trigger(echo, { zebra: 1, gone: undefined, a: { toJSON: () => "as JSON" } });
    await app.executeNext();
    assert.deepEqual(Object.entries(await app.runs.result<object>(run.id)), [["zebra", 1], ["a", "as JSON"]]);
  },

  async "a File keeps its name, type and content"(f) {
    const app = f.runtime();
    const { id } = await app.runNow(echo, new File(["content"], "a.txt", { type: "text/plain" }));
    const file = await app.runs.result<File>(id);
    assert.deepEqual([file.name, file.type, await file.text()], ["a.txt", "text/plain", "content"]);
    // No two Files are deeply equal, so this run could not pass the closing check of its replay.
    await app.runs.prune({ olderThan: f.in(1) });
  },

  async "a value of the largest size and depth is stored, and a larger one is refused"(f) {
    const app = f.runtime();
    const nest = (depth: number): unknown => depth === 0 ? 0 : [nest(depth - 1)];
    for (const value of ["x".repeat(4 * 2 ** 20 - 2), nest(128)]) {
      assert.deepEqual(await app.runs.result((await app.runNow(echo, value)).id), value);
      await assertRefused(app.trigger(echo, [value]), "limit_exceeded");
    }
    assert.equal((await app.runs.list()).data.length, 2);
  },

  async "ids and keys may be any text without control characters, up to their limits"(f) {
    const name = `a:b/{c} 'd' "e" \\ %_* é😀`;
    const odd = task({ id: name, run: () => 1 });
    const app = f.runtime({ queues: [{ name, default: true, concurrencyLimit: 1 }] });
    const scattered = Array.from({ length: 341 }, (_, index) => String.fromCharCode(0x4e00 + index * 7919 % 20_000));
    for (const [runId, key] of [[name, name], [scattered.slice(0, 85).join(""), scattered.join("")]] as const) {
      const keys = { idempotencyKey: key, singletonKey: key, concurrencyKey: key };
      await app.trigger(odd, undefined, { runId, ...keys });
      assertFields(await app.executeNext(), { id: runId, taskId: name, queue: name, status: "succeeded", ...keys });
      assert.equal((await app.runs.findCurrent({ task: odd, idempotencyKey: key }))?.id, runId);
    }
  },

  async "whatever a handler throws is recorded as a readable, bounded failure"(f) {
    const thrown: [unknown, RegExp][] = [
      ["just text", /^just text$/],
      [null, /null/],
      [cycle(), /loop/],
      [new Error("x".repeat(10_000_000)), /^xxx/],
      [new Error(awkward), /^nul .*whole 😀$/],
    ];
    const thrower = task({ id: "thrower", run: (index: number) => Promise.reject(thrown[index]![0]) });
    const app = f.runtime();
    const results = await app.triggerMany(thrower, thrown.map((_, payload) => ({ payload })));
    await app.drain({ concurrency: thrown.length });
    for (const [index, [, message]] of thrown.entries()) {
      const run = await app.runs.get(results[index]!.run!.id);
      assertRun(run, "failed", { attempts: 1, failures: 1 });
      assert.match(run!.failure!.message, message);
      assert.ok(JSON.stringify(run!.failure).length < 20_000);
    }
  },

  async "reasons and progress may hold text that databases refuse"(f) {
    const waiter = task({
      id: "waiter",
      async run(_, { progress, release }) {
        await progress(awkward);
        return release("1h", { reason: awkward, meta: { awkward } });
      },
    });
    const app = f.runtime();
    const { id } = await app.runNow(waiter);
    await app.runs.cancel(id, { reason: awkward });
    assertFields(await app.runs.get(id), { status: "cancelled", progress: awkward });
  },

  async "an output that cannot be stored does not undo the success, and the history says why"(f) {
    const app = f.runtime();
    const run = await app.runNow(task({ id: "loop", retry: { maxAttempts: 3 }, run: cycle }));
    assertRun(run, "succeeded", { attempts: 1 });
    assert.equal("output" in run, false);
    const last = (await app.runs.events(run.id)).data.at(-1);
    assert.match(last?.type === "run.succeeded" && last.outputError || "", /output\.self is a cycle/);
  },

  async "a declared output is checked, and one that does not fit or cannot be stored fails the run"(f) {
    const results = ["ok", undefined, cycle()];
    const output = schemaOf((value: unknown) => value && [value]);
    const strict = task({ id: "strict", output, run: (index: number) => results[index] });
    const app = f.runtime();
    assert.deepEqual((await app.runNow(strict, 0)).output, ["ok"]);
    for (const index of [1, 2]) assert.equal((await app.runNow(strict, index)).failure?.code, "validation_failed");
  },

  async "a stored payload that no longer fits its schema fails its run, and the others run"(f) {
    await f.runtime().triggerMany(echo, [{ payload: 1 }, { payload: "old" }, { payload: 3 }]);
    const schema = schemaOf((value: unknown) => typeof value === "number" ? value : undefined);
    const deployed = task({ id: "echo", schema, retry: { maxAttempts: 3 }, run: (n) => n });
    const runs = await f.runtime({ tasks: [deployed] }).drain();
    assert.deepEqual(runs.map((run) => run.output ?? run.failure?.code), [1, "validation_failed", 3]);
    assert.equal(runs[1]?.status, "failed");
  },

  async "a stored payload that cannot be decoded fails its run, and the others run and list"(f) {
    const app = f.runtime();
    app.link.intercept("create", (proceed, args) => {
      const payload = { json: "1", marks: "damaged" };
      args[1] = (args[1] as NewRun[]).map((item) => ({ ...item, run: { ...item.run, payload } }));
      return proceed();
    }, 1);
    const { run } = await app.trigger(echo, 1);
    await app.trigger(echo, 2);
    await app.drain({ concurrency: 2 });
    await assertRefused(app.runs.result(run.id), "validation_failed", /cannot be decoded/);
    assert.deepEqual((await app.runs.list()).data.map(({ status }) => status), ["succeeded", "failed"]);
  },
};
