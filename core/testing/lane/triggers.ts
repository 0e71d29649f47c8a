import assert from "node:assert/strict";
import { task } from "../../authoring/task.ts";
import { listRunEventTypes } from "../inspect.ts";
import { assertFields, assertRefused, assertRun } from "./assertions.ts";
import type { LaneCases } from "./fixture.ts";
import { schemaOf } from "./schema.ts";
import { echo, numbered, range } from "./tasks.ts";

const plainHistory = ["run.created", "run.delivery_requested", "run.lease_claimed", "run.started", "run.succeeded"];

/** Creating runs, and executing them without a worker. */
export const triggerCases: LaneCases = {
  async "a triggered run is stored as it was returned, for every runtime to see"(f) {
    const notes = { priority: 3, concurrencyKey: "a:b", meta: { by: "me" }, traceCarrier: { traceparent: "00-1" } };
    const actor = { type: "operator", id: "ann" } as const;
    const { run, outcome } = await f.runtime().trigger(echo, { n: 1 }, { ...notes, actor });
    assert.equal(outcome, "created");
    assertRun(run, "queued", {});
    assertFields(run, { ...notes, taskId: "echo", queue: "default", payload: { n: 1 }, eventSequence: 2 });
    assertFields(run, { environment: f.environment, createdAt: f.in(0), updatedAt: f.in(0), runAt: f.in(0) });
    const { runs } = f.runtime();
    assert.deepEqual(await runs.get(run.id), run);
    assert.deepEqual((await runs.events(run.id)).data[0]?.actor, actor);
  },

  async "executeNext executes one due run, which gets the plain history"(f) {
    const app = f.runtime();
    const { run } = await app.trigger(echo, "hello");
    f.clock.advance("1s");
    const done = await app.executeNext();
    assertRun(done, "succeeded", { attempts: 1 });
    assertFields(done, { id: run.id, output: "hello", startedAt: f.in(0), finishedAt: f.in(0), lease: undefined });
    assert.deepEqual(await app.runs.get(run.id), done);
    assert.deepEqual(await listRunEventTypes(app, run.id), plainHistory);
    assert.equal(await app.executeNext(), undefined);
  },

  async "a schema's transform applies once, and keys see its result"(f) {
    const next = task({
      id: "next",
      schema: schemaOf((n: number) => n >= 0 ? n + 1 : undefined),
      concurrencyKey: (n) => `key ${n}`,
      run: (n) => n,
    });
    const app = f.runtime();
    assertFields(await app.runNow(next, 1), { payload: 1, concurrencyKey: "key 2", output: 2 });
    await assertRefused(app.trigger(next, -1), "validation_failed", /payload: does not fit/);
    assert.equal((await app.runs.list()).data.length, 1);
  },

  async "a delayed run starts at its time and not before, also after 30 days"(f) {
    const app = f.runtime();
    const { run } = await app.trigger(echo, "late", { delay: "30d" });
    await app.trigger(echo, "soon", { runAt: f.in(1000) });
    assertFields(run, { status: "scheduled", runAt: f.in(30 * 86_400_000), eventSequence: 1 });
    assert.equal(await app.executeNext(), undefined);
    f.clock.set(new Date(run.runAt.getTime() - 1));
    assert.deepEqual((await app.drain()).map(({ output }) => output), ["soon"]);
    f.clock.advance(1);
    assert.equal((await app.executeNext())?.output, "late");
  },

  async "higher priority runs first, then the oldest due, across queues"(f) {
    const app = f.runtime({ queues: [{ name: "default" }, { name: "other" }] });
    await app.trigger(echo, 5, { priority: -1 });
    await app.trigger(echo, 4, { delay: "2s" });
    await app.trigger(echo, 3, { delay: "1s", queue: "other" });
    await app.trigger(echo, 2, { runAt: f.in(-1000) });
    await app.trigger(echo, 1, { priority: 1, delay: "3s", concurrencyKey: "k" });
    await app.trigger(echo, 0, { priority: 2, queue: "other" });
    f.clock.advance("3s");
    assert.deepEqual((await app.drain()).map(({ output }) => output), range(6));
  },

  async "triggerMany answers for each item in order, and its runs start in that order"(f) {
    const app = f.runtime();
    const results = await app.triggerMany(echo, numbered(30));
    assert.deepEqual(results.map(({ run }) => run?.payload), range(30));
    assert.deepEqual((await app.drain()).map(({ output }) => output), range(30));
    assert.deepEqual(await app.triggerMany(echo, []), []);
  },

  async "triggerMany writes nothing if one item is wrong"(f) {
    const app = f.runtime();
    const error = await assertRefused(app.triggerMany(echo, [...numbered(3), { payload: NaN }]), "validation_failed");
    assert.equal(error.meta.index, 3);
    assert.deepEqual(await app.runs.list(), { data: [] });
  },

  async "a conflict in triggerMany spares the other items"(f) {
    const results = await f.runtime().triggerMany(echo, [
      ...[{ idempotencyKey: "i" }, { idempotencyKey: "i" }, { singletonKey: "s" }, { singletonKey: "s" }],
      ...[{ runId: "r" }, { runId: "r" }, {}],
    ]);
    assert.deepEqual(
      results.map(({ outcome }) => outcome),
      ["created", "returned_existing", "created", "conflict", "created", "conflict", "created"],
    );
    assert.equal(results[1]?.run?.id, results[0]?.run?.id);
    assertFields(results[3]?.error, { code: "storage_conflict" });
    assert.equal(results[3]?.error?.meta.runId, results[2]?.run?.id);
  },

  async "a trigger whose answer is lost makes one run, and no conflict with itself"(f) {
    const app = f.runtime();
    for (const options of [{}, { runId: "chosen" }, { idempotencyKey: "i" }, { singletonKey: "s" }]) {
      app.link.loseAnswer("create");
      assert.equal((await app.trigger(echo, 1, options)).outcome, "created");
    }
    assert.equal((await app.runs.list()).data.length, 4);
  },

  async "a trigger that is sent again after its run has finished makes no second run"(f) {
    const [app, other] = [f.runtime(), f.runtime({ tasks: [echo] })];
    for (const options of [{}, { singletonKey: "s" }]) {
      app.link.loseAnswer("create", () => other.executeNext());
      const { run } = await app.trigger(echo, 1, options);
      assertRun(await app.runs.get(run.id), "succeeded", { attempts: 1 });
    }
    assert.equal(await other.executeNext(), undefined);
  },

  async "runNow executes its own run, ahead of the line"(f) {
    const app = f.runtime();
    const { run: waiting } = await app.trigger(echo, "waiting", { priority: 9 });
    const run = await app.runNow(echo, "now");
    assertFields(run, { status: "succeeded", output: "now" });
    assert.deepEqual(await listRunEventTypes(app, run.id), plainHistory);
    assertRun(await app.runs.get(waiting.id), "queued", {});
  },

  async "runNow gives the holder of its idempotency key, and executes nothing"(f) {
    const app = f.runtime();
    const { run } = await app.trigger(echo, 1, { idempotencyKey: "k" });
    assert.deepEqual(await app.runNow(echo, 2, { idempotencyKey: "k" }), run);
  },

  async "runNow executes once when the answer to its claim is lost"(f) {
    const app = f.runtime();
    app.link.loseAnswer("createClaimed");
    assertRun(await app.runNow(echo, 1, { singletonKey: "s" }), "succeeded", { attempts: 1 });
    assert.equal((await app.runs.list()).data.length, 1);
  },

  async "executeDelivery executes the run that it names, once however often the message comes"(f) {
    const app = f.runtime();
    await app.trigger(echo, "first");
    const { run } = await app.trigger(echo, "second");
    const consumers = range(4).map(() => f.runtime({ tasks: [echo] }));
    const results = await Promise.all(consumers.map((consumer) => consumer.executeDelivery(f.message(run))));
    assert.deepEqual(results.flatMap(({ run }) => run?.output ?? []), ["second"]);
    assert.deepEqual(await app.executeDelivery(f.message(run)), { outcome: "ignored", reason: "already_finished" });
  },

  async "executeDelivery says why it ignores a message"(f) {
    const app = f.runtime({ queues: [{ name: "default" }, { name: "other" }] });
    const { run } = await app.trigger(echo, 1, { delay: "1s" });
    const reason = async (change = {}, consumer = app): Promise<unknown> =>
      (await consumer.executeDelivery({ ...f.message(run), ...change })).reason;
    assert.equal(await reason(), "not_due");
    f.clock.advance("1s");
    assert.equal(await reason({ environment: { name: "elsewhere" } }), "wrong_environment");
    assert.equal(await reason({ queue: "other" }), "wrong_queue");
    assert.equal(await reason({ runId: "missing" }), "run_not_found");
    assert.equal(await reason({}, f.runtime()), "unknown_task");
    await app.pauseQueue("default");
    assert.equal(await reason(), "queue_blocked");
    await app.resumeQueue("default");
    await f.abandon(run);
    assert.equal(await reason(), "already_leased");
  },

  async "runs, keys, pauses and limits never cross environments"(f) {
    const queues = [{ name: "default", concurrencyLimit: 1 }];
    const here = f.runtime({ queues });
    const there = f.runtime({ queues, environment: { name: `${f.environment.name}:other` } });
    const options = { runId: "same", idempotencyKey: "i", singletonKey: "s" };
    await f.abandon((await here.trigger(echo, "here", options)).run);
    await here.pauseQueue("default");
    assert.equal(await there.runs.get("same"), undefined);
    assert.equal((await there.runNow(echo, "there", options)).output, "there");
    f.clock.advance("1m");
    assert.equal((await there.tick()).leasesRecovered, 0);
    assert.equal((await here.runs.prune({ olderThan: 0 })).prunedCount, 0);
    assert.deepEqual((await here.runs.list()).data.map(({ payload }) => payload), ["here"]);
  },
};
