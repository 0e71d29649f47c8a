import assert from "node:assert/strict";
import type { Debounce } from "../../authoring/debounce.ts";
import { Policy } from "../../authoring/policy.ts";
import { type Task, task, type TaskOptions } from "../../authoring/task.ts";
import type { Run } from "../../contracts/run.ts";
import type { NewRun } from "../../contracts/storage_writes.ts";
import { assertFields, assertRefused, assertRun } from "./assertions.ts";
import type { LaneCases, LaneFixture, TestRuntime } from "./fixture.ts";
import type { Gate } from "./gate.ts";
import { needing } from "./needing.ts";
import { echo, range } from "./tasks.ts";

const debounce: Debounce = { key: "k", delay: "10s" };
const replace: Debounce = { key: "k", delay: 0 };

function syncTask(options: Partial<TaskOptions> = {}): Task {
  return task({ id: "sync", debounce, run: (payload) => payload, ...options });
}

async function outputsOf(app: TestRuntime): Promise<unknown[]> {
  return (await app.drain()).map(({ output }) => output);
}

/** A runtime in which the run with the payload "first" has started, and is held at a gate. */
async function started(
  f: LaneFixture,
  given: Debounce,
): Promise<{ app: TestRuntime; sync: Task; first: Run; end(): Promise<unknown> }> {
  const gate: Gate = f.gate();
  const sync = syncTask({ debounce: given, run: (payload) => payload === "first" ? gate.pass() : payload });
  const app = f.runtime({ tasks: [sync] });
  const { run: first } = await app.trigger(sync, "first");
  f.clock.advance(given.delay);
  const executing = f.runtime({ tasks: [sync] }).executeNext({ leaseDuration: "1h" });
  await gate.reached();
  return { app, sync, first, end: () => (gate.open(), executing) };
}

/** Does something just before a runtime's next update of a debounced run reaches the store. */
function beforeUpdate({ link }: TestRuntime, act: () => Promise<unknown>): void {
  const stop = link.intercept("create", async (proceed, [, items]) => {
    if ((items as NewRun[])[0]!.debounce?.sequence === undefined) return await proceed();
    stop();
    await act();
    return await proceed();
  });
}

/** Many triggers, one run. */
export const debounceCases: LaneCases = needing(["debouncesRuns"], {
  async "each trigger gives the waiting run its payload, and puts it off"(f) {
    const sync = syncTask();
    const app = f.runtime({ tasks: [sync] });
    const first = await app.trigger(sync, 1);
    assertFields(first.run, { status: "scheduled", runAt: f.in(10_000), debounceKey: "k" });
    f.clock.advance("9s");
    const { run, outcome } = await app.trigger(sync, new Date(2));
    assert.equal(outcome, "updated_existing");
    assertFields(run, { id: first.run.id, createdAt: first.run.createdAt, payload: new Date(2), runAt: f.in(10_000) });
    assert.deepEqual(await app.runs.get(run.id), run);

    f.clock.advance(9999);
    assert.deepEqual(await outputsOf(app), []);
    f.clock.advance(1);
    assert.deepEqual(await outputsOf(app), [new Date(2)]);
    const types = (await app.runs.events(run.id)).data.map(({ type }) => type);
    assert.deepEqual(types.slice(0, 3), ["run.created", "run.debounced", "run.lease_claimed"]);
    assert.equal((await app.trigger(sync, 3)).outcome, "created");
  },

  async "a run that is due already is put off too, and a delay of 0 only replaces its payload"(f) {
    const app = f.runtime({ tasks: [echo] });
    await app.trigger(echo, 1, { debounce: replace });
    assertFields((await app.trigger(echo, 2, { debounce })).run, { status: "scheduled" });
    assert.deepEqual(await outputsOf(app), []);
    assertFields((await app.trigger(echo, undefined, { debounce: replace })).run, { status: "queued" });
    assert.deepEqual(await outputsOf(app), [undefined]);
  },

  async "a stream of triggers cannot put a run off past maxDelay, or take its place in line"(f) {
    const sync = syncTask({ debounce: { ...debounce, maxDelay: "25s" } });
    const app = f.runtime({ tasks: [sync, echo] });
    const latest = f.in(25_000);
    for (const n of range(6)) {
      await app.trigger(sync, n);
      f.clock.advance("6s");
    }
    await app.trigger(echo, "due later");
    assertFields((await app.trigger(sync, "last")).run, { status: "queued", runAt: latest });
    assert.deepEqual(await outputsOf(app), ["last", "due later"]);
  },

  async "once a run has started, triggers make one successor, which starts after it has ended"(f) {
    const { app, sync, first, end } = await started(f, replace);
    const second = await app.trigger(sync, "second");
    assertFields(second.run, { status: "scheduled", waitingFor: { runIds: [first.id] } });
    assertFields(await app.trigger(sync, "third"), { outcome: "updated_existing" });
    for (const wait of [0, "5s", "5m"]) {
      f.clock.advance(wait);
      await app.tick();
      assert.deepEqual(await outputsOf(app), []);
      assert.equal((await app.executeDelivery(f.message(second.run))).reason, "not_due");
      assert.equal((await app.stats())[0]!.oldestDueAgeMs, undefined);
    }
    await app.runs.send(second.run.id, "hello");
    assert.deepEqual(await outputsOf(app), []);

    await end();
    const [done, ...others] = await app.drain();
    assertFields(done, { id: second.run.id, output: "third" });
    assertRun(done, "succeeded", { attempts: 1 });
    assert.deepEqual(others, []);
  },

  async "a successor also waits out its own delay, which later triggers renew"(f) {
    const { app, sync, end } = await started(f, debounce);
    await app.trigger(sync, "second");
    await end();
    f.clock.advance("9s");
    assert.deepEqual(await outputsOf(app), []);
    assertFields(await app.trigger(sync, "third"), { outcome: "updated_existing" });
    f.clock.advance("9s");
    assert.equal((await app.tick()).deliveryRequested, 0);
    assert.deepEqual(await outputsOf(app), []);
    f.clock.advance("1s");
    assert.equal((await app.tick()).deliveryRequested, 1);
    assert.deepEqual(await outputsOf(app), ["third"]);
  },

  async "after a successor is cancelled, the next one still waits for the run that is executing"(f) {
    const { app, sync, first, end } = await started(f, replace);
    await app.runs.cancel((await app.trigger(sync, "cancelled")).run.id);
    assertFields((await app.trigger(sync, "next")).run, { waitingFor: { runIds: [first.id] } });
    assert.deepEqual(await outputsOf(app), []);
    await end();
    assert.deepEqual(await outputsOf(app), ["next"]);
  },

  async "a cancelled successor is not pruned before the earlier run has ended, so the next one still waits"(f) {
    if (!f.lane.storage.capabilities.prunesRuns) return;
    const { app, sync, first, end } = await started(f, replace);
    await app.runs.cancel((await app.trigger(sync, "x".repeat(200_000))).run.id);
    f.clock.advance(1);
    assert.deepEqual(await app.runs.prune({ olderThan: 0 }), { prunedCount: 0 });
    assertFields((await app.trigger(sync, "next")).run, { waitingFor: { runIds: [first.id] } });
    await end();
    assert.deepEqual(await outputsOf(app), ["next"]);
    f.clock.advance(1);
    assert.deepEqual(await app.runs.prune({ olderThan: 0 }), { prunedCount: 3 });
  },

  async "a successor waits through retries and lost leases, and starts after a failure"(f) {
    const retry = { maxAttempts: 2, backoff: { type: "fixed", delay: "1m", jitter: false } } as const;
    const sync = syncTask({
      debounce: replace,
      retry,
      run: (payload) => payload === 1 ? Promise.reject("no") : payload,
    });
    const app = f.runtime({ tasks: [sync] });
    await f.abandon((await app.trigger(sync, 1)).run);
    await app.trigger(sync, 2);
    f.clock.advance("30s");
    await app.tick();
    assert.deepEqual((await app.drain()).map(({ status }) => status), ["retrying"]);
    f.clock.advance("1m");
    assert.deepEqual((await app.drain()).map(({ status }) => status), ["failed", "succeeded"]);
  },

  async "a trigger that loses the race with a claim makes a successor"(f) {
    const sync = syncTask({ debounce: replace });
    const [app, worker] = [f.runtime(), f.runtime({ tasks: [sync] })];
    const { run } = await app.trigger(sync, "old");
    beforeUpdate(app, () => f.abandon(run));
    assertFields(await app.trigger(sync, "new"), { outcome: "created" });
    f.clock.advance("30s");
    await worker.tick();
    assert.deepEqual(await outputsOf(worker), ["old", "new"]);
  },

  async "a trigger that loses the race with a cancellation makes a new run"(f) {
    const sync = syncTask({ debounce: replace });
    const app = f.runtime({ tasks: [sync] });
    const { run } = await app.trigger(sync, "old");
    beforeUpdate(app, () => f.runtime().runs.cancel(run.id));
    assertFields(await app.trigger(sync, "new"), { outcome: "created" });
    assert.deepEqual(await outputsOf(app), ["new"]);
  },

  async "triggers from ten runtimes at once make one run, and one successor"(f) {
    const { app, sync, end } = await started(f, replace);
    const apps = range(10).map(() => f.runtime());
    for (const options of [{ debounce: { key: "other", delay: "1h" } }, {}]) {
      const results = await Promise.all(apps.map((each, n) => each.trigger(sync, n, options)));
      assert.equal(results.filter(({ outcome }) => outcome === "created").length, 1);
      assert.equal(new Set(results.map(({ run }) => run.id)).size, 1);
      const last = results.reduce((a, b) => a.run.eventSequence > b.run.eventSequence ? a : b).run;
      assert.deepEqual(await app.runs.get(last.id), last);
    }
    await end();
  },

  async "one runtime's triggers take effect in the order of their calls"(f) {
    const sync = syncTask({ debounce: { key: (n) => `${n as number % 2}`, delay: 0 } });
    const app = f.runtime({ tasks: [sync] });
    const results = await app.triggerMany(sync, range(40).map((payload) => ({ payload })));
    assert.equal(results.filter(({ outcome }) => outcome === "created").length, 2);
    await Promise.all(range(20).map((n) => app.trigger(sync, 100 + n)));
    assert.deepEqual((await outputsOf(app)).sort(), [118, 119]);
    assert.equal((await app.runs.events(results[0]!.run!.id, { limit: 100 })).data.length, 63);
  },

  async "under four producers and three workers, runs of a key never overlap and the last payload is executed"(f) {
    const executing = new Set<string>();
    const executed = new Map<string, number[]>();
    const sync = task({
      id: "sync",
      debounce: { key: ([key]: [string, number]) => key, delay: 0 },
      async run([key, n]: [string, number], { runId }) {
        assert.ok(!executing.has(key), `Two runs of ${key} execute at once.`);
        executing.add(key);
        await observer.runs.get(runId);
        executed.set(key, [...executed.get(key) ?? [], n]);
        executing.delete(key);
      },
    });
    const observer = f.runtime();
    const workers = range(3).map(() => f.runtime({ tasks: [sync] }).worker({ emptyPollDelay: 2, concurrency: 2 }));
    await Promise.all(["a", "b", "c", "d"].map(async (key) => {
      const app = f.runtime();
      const ids = new Set<string>();
      for (const n of range(40)) ids.add((await app.trigger(sync, [key, n])).run.id);
      // A store may need a look, which takes time, to find that a predecessor has just ended.
      f.clock.advance("1s");
      await Promise.all([...ids].map((id) => app.runs.result(id)));
      const numbers = executed.get(key)!;
      assert.deepEqual([numbers.length, numbers.at(-1), numbers], [ids.size, 39, numbers.toSorted((a, b) => a - b)]);
    }));
    await Promise.all(workers.map((worker) => worker.stop()));
  },

  async "a write whose answer is lost takes effect once"(f) {
    const sync = syncTask({ debounce: replace });
    const app = f.runtime({ tasks: [sync] });
    const loseWrite = (meanwhile?: () => Promise<unknown>): void => {
      app.link.intercept("create", (proceed) => proceed().finally(() => app.link.loseAnswer("create", meanwhile)), 1);
    };
    app.link.loseAnswer("create");
    const { run, outcome } = await app.trigger(sync, 1);
    assert.equal(outcome, "created");
    for (const options of [{}, { idempotencyKey: "once" }]) {
      loseWrite();
      assertFields(await app.trigger(sync, 2, options), { outcome: "updated_existing" });
    }
    assert.equal((await app.runs.get(run.id))!.eventSequence, 6);

    loseWrite(() => f.abandon(run));
    assertFields((await app.trigger(sync, 3)).run, { id: run.id, payload: 3 });
    loseWrite();
    assertFields(await app.trigger(sync, 4), { outcome: "created" });
    assert.equal((await app.runs.list()).data.length, 2);
  },

  async "an update ignores its trigger's runId, however often that is given"(f) {
    const app = f.runtime({ tasks: [echo] });
    await app.trigger(echo, 1, { debounce: replace });
    for (const payload of [2, 3]) await app.trigger(echo, payload, { debounce: replace, runId: "unused" });
    assert.deepEqual(await outputsOf(app), [3]);
  },

  async "the idempotency key is checked first, and each update's key is held like the first"(f) {
    const sync = syncTask({ debounce: replace, idempotencyKeyTTL: "1m" });
    const app = f.runtime({ tasks: [sync] });
    const outcomes = async (...keys: string[]): Promise<string[]> =>
      (await app.triggerMany(sync, keys.map((key) => ({ payload: key, idempotencyKey: key })))).map((it) => it.outcome);
    assert.deepEqual(await outcomes("a", "b", "a"), ["created", "updated_existing", "returned_existing"]);
    await app.trigger(sync, "last");
    assert.deepEqual(await outputsOf(app), ["last"]);
    f.clock.advance(59_999);
    assert.deepEqual(await outcomes("a", "b"), ["returned_existing", "returned_existing"]);
    f.clock.advance(1);
    assert.deepEqual(await outcomes("b", "a"), ["created", "updated_existing"]);
  },

  async "a failure frees the idempotency key of every trigger, and a prune frees the debounce key"(f) {
    const sync = syncTask({ debounce: replace, run: () => Promise.reject("no") });
    const app = f.runtime({ tasks: [sync] });
    for (const idempotencyKey of ["a", "b", "c"]) await app.trigger(sync, 1, { idempotencyKey });
    await app.drain();
    assertFields(await app.trigger(sync, 1, { idempotencyKey: "b" }), { outcome: "created" });
    await app.drain();
    f.clock.advance(1);
    assert.deepEqual(await app.runs.prune({ olderThan: 0 }), { prunedCount: 2 });
    assertFields(await app.trigger(sync, 1, { idempotencyKey: "a" }), { outcome: "created" });
  },

  async "an update takes the queue, the priority, the keys, the tags and the notes of its trigger"(f) {
    const sync = syncTask({
      debounce: replace,
      concurrencyKey: (name) => `${name}`,
      tags: (name) => [`${name}`, "all"],
    });
    const queues = [{ name: "default", concurrencyLimit: 1 }, { name: "other", concurrencyLimit: 1 }];
    const app = f.runtime({ tasks: [sync, echo], queues });
    await f.abandon((await app.trigger(echo, 0, { concurrencyKey: "old", queue: "other" })).run);
    await app.trigger(echo, "ahead", { queue: "other" });
    await app.trigger(sync, "old", { meta: { n: 1 } });
    const { run } = await app.trigger(sync, "new", { queue: "other", priority: 1, meta: { n: 2 } });
    const expected = { queue: "other", priority: 1, concurrencyKey: "new", tags: ["new", "all"], meta: { n: 2 } };
    assertFields(await app.runs.get(run.id), expected);

    const count = async (options: object): Promise<number> => (await app.runs.list(options)).data.length;
    const lists = [{ tags: ["old"] }, { tags: ["new", "all"] }, { queues: ["default"] }, { queues: ["other"] }];
    assert.deepEqual(await Promise.all(lists.map(count)), [0, 1, 0, 3]);
    assert.deepEqual((await app.stats()).map(({ counts }) => counts.queued), [0, 2]);
    assert.deepEqual(await outputsOf(app), ["new", "ahead"]);
  },

  async "a key belongs to one task and owner, and anonymous callers are never debounced together"(f) {
    const sync = syncTask({ policies: Policy.public() });
    const app = f.runtime({ tasks: [sync, echo] });
    const triggerAll = async (): Promise<string[]> => {
      const callers = [app, app.as({ id: "ann" }), app.as({ id: "bob" }), app.as({})];
      const results = await Promise.all([...callers.map((it) => it.trigger(sync)), app.trigger(echo, 1, { debounce })]);
      assert.ok(results.every(({ run }) => Number(run.runAt) === Number(f.in(10_000))));
      return results.map(({ outcome }) => outcome.slice(0, 7));
    };
    assert.deepEqual(await triggerAll(), range(5).map(() => "created"));
    assert.deepEqual(await triggerAll(), ["updated", "updated", "updated", "created", "updated"]);
  },

  async "a caller who may not edit the waiting run cannot replace its payload"(f) {
    const sync = syncTask({ debounce: replace, policies: { create: Policy.loggedIn(), show: Policy.owner() } });
    const app = f.runtime({ tasks: [sync] });
    const ann = app.as({ id: "ann" });
    await ann.trigger(sync, "kept");
    await assertRefused(ann.trigger(sync, "refused"), "forbidden", /edit/);
    assert.deepEqual(await outputsOf(app), ["kept"]);
    assertFields(await ann.trigger(sync, "next"), { outcome: "created" });
  },

  async "a workflow that is replayed does not repeat an update"(f) {
    const sync = syncTask({ debounce: { key: "k", delay: "1h" } });
    const parent = task({ id: "parent", run: (_, context) => context.startChildWorkflow(sync, "from the parent") });
    const [app, dying] = [f.runtime({ tasks: [sync, parent] }), f.runtime({ tasks: [sync, parent] })];
    const { run } = await app.trigger(sync, "first");
    await app.trigger(parent);
    const gate = f.gate();
    dying.link.intercept("create", async (proceed, [, items]) => {
      const answer = await proceed();
      if ((items as NewRun[])[0]!.debounce?.sequence !== undefined) await gate.pass();
      return answer;
    });
    void dying.executeNext().catch(() => {});
    await gate.reached();
    dying.link.refuse("renew");
    await app.trigger(sync, "last");
    f.clock.advance("30s");
    await app.tick();
    assert.deepEqual(await outputsOf(app), [{ runId: run.id }]);
    assertFields(await app.runs.get(run.id), { payload: "last" });
  },

  async "a child that another trigger has updated is not cancelled with its parent"(f) {
    const sync = syncTask({ debounce: { key: (payload) => `${payload}`.split(" ")[0], delay: "10s" } });
    const parent = task({
      id: "parent",
      async run(payloads: string[], { startChildWorkflow, sleep }) {
        for (const payload of payloads) await startChildWorkflow(sync, payload, { detached: payload === "d detached" });
        await sleep("1h");
      },
    });
    const app = f.runtime({ tasks: [sync, parent] });
    const { run } = await app.trigger(parent, ["a", "b", "c", "c own", "d", "d detached"]);
    await app.drain();
    await app.trigger(sync, "a application");
    await app.trigger(parent, ["b workflow"]);
    await app.drain();
    await app.runs.cancel(run.id);
    f.clock.advance("10s");
    assert.deepEqual((await outputsOf(app)).sort(), ["a application", "b workflow", "d detached"]);
  },

  async "a replayed workflow finds its child after another trigger has updated that, and it has failed"(f) {
    const sync = syncTask({ debounce: replace, run: () => Promise.reject("no") });
    const parent = task({ id: "parent", run: (_, context) => context.startChildWorkflow(sync) });
    const [app, dying] = [f.runtime({ tasks: [sync, parent] }), f.runtime({ tasks: [sync, parent] })];
    await app.trigger(parent);
    const gate = f.gate();
    dying.link.intercept("create", (proceed) => proceed().finally(() => gate.pass()));
    void dying.executeNext().catch(() => {});
    await gate.reached();
    dying.link.refuse("renew");
    const { run } = await app.trigger(sync, "last");
    assertFields((await app.drain())[0], { status: "failed" });
    f.clock.advance("30s");
    await app.tick();
    assert.deepEqual(await outputsOf(app), [{ runId: run.id }]);
  },

  async "occurrences of a schedule, retries and a key function that gives nothing are not debounced"(f) {
    const sync = syncTask({
      debounce: { key: (payload) => payload === "plain" ? undefined : "k", delay: "1h" },
      schedule: { id: "minutely", every: "1m" },
    });
    const app = f.runtime({ tasks: [sync] });
    const { run } = await app.trigger(sync, "debounced");
    await app.trigger(sync, "plain");
    await app.tick();
    f.clock.advance("1m");
    await app.tick();
    assert.deepEqual(await outputsOf(app), ["plain", undefined]);
    await app.runs.cancel(run.id);
    assertFields(await app.runs.rerun(run.id), { status: "queued", debounceKey: undefined });
  },

  async "debounce is refused where it cannot work, and so are bad options"(f) {
    const sync = syncTask();
    const caller = task({ id: "caller", run: (_, { call }) => call(sync) });
    const app = f.runtime({ tasks: [sync, caller, echo] });
    await assertRefused(app.runNow(sync), "validation_failed", /runNow cannot be used with debounce/);
    assert.match((await app.runNow(caller)).failure!.message, /call cannot be used with debounce/);
    await assertRefused(app.trigger(sync, 1, { singletonKey: "s" }), "validation_failed", /singletonKey or debounce/);
    await assertRefused(app.trigger(sync, 1, { delay: 0 }), "validation_failed", /give no runAt or delay/);
    await assertRefused(() => syncTask({ singletonKey: "s" }), "configuration_invalid", /singletonKey or debounce/);
    const bad: [unknown, RegExp][] = [
      ["5s", /debounce must be an object/],
      [{ delay: 1 }, /debounce\.key must be/],
      [{ key: "k" }, /debounce\.delay must be/],
      [{ key: "k", delay: "1m", maxDelay: "1s" }, /maxDelay must be at least the delay/],
      [{ key: "k", delay: 1, maxWait: 1 }, /unknown option "maxWait"/],
    ];
    for (const [debounce, message] of bad) {
      await assertRefused(() => syncTask({ debounce: debounce as Debounce }), "configuration_invalid", message);
      await assert.rejects(app.trigger(echo, 1, { debounce: debounce as Debounce }), message);
    }
    await assertRefused(app.trigger(echo, 1, { debounce: { key: () => "", delay: 0 } }), "validation_failed", /key/);
    assert.deepEqual((await app.runs.list({ taskIds: ["sync", "echo"] })).data, []);
  },
});
