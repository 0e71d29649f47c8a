// Nothing here polls the store, and nothing ticks unless a test does.
import assert from "node:assert/strict";
import { task } from "@runlane/core";
import { waitForRunStatus } from "@runlane/core/testing";
import { postgresLane } from "@runlane/lane-postgres";
import { Gate, until } from "../../core/testing/lane/gate.ts";
import { echo, numbered, range } from "../../core/testing/lane/tasks.ts";
import { Scene, succeeded } from "./scene.ts";

const patience = { timeout: "30s" };

Scene.testBoth("a scheduled run goes through a release, a retry and a sleep, each of over 15 minutes", async (s) => {
  const winding = task({
    id: "winding",
    schedule: { id: "hourly", every: "4h" },
    retry: { maxAttempts: 2, backoff: { type: "fixed", delay: "1h", jitter: false } },
    async run(_, { attempt, release, sleep }) {
      if (attempt === 1) return release("1h");
      if (attempt === 2) throw new Error("Not yet.");
      await sleep("1h");
    },
  });
  const app = s.runtime({ tasks: [winding] });
  const statuses: string[] = [];
  s.consume(app, { onRun: ({ status }) => statuses.push(status) });
  for (const [done, wait] of ["4h", "1h", "1h", "1h"].entries()) {
    s.clock.advance(wait);
    await app.tick();
    await until("the attempt", () => statuses.length > done);
  }
  assert.deepEqual(statuses, ["released", "retrying", "released", "succeeded"]);
  assert.deepEqual([(await s.sqs.bodiesIn(s.queueUrl)).delayed, s.logs], [[], []]);
});

Scene.test("a short delay, retry and release are carried by SQS's own delays", async (s) => {
  const delays: number[] = [];
  // The clock jumps by each delay, and the message comes at once.
  s.sqs.intercept("SendMessageBatch", ({ Entries: [entry] }) => {
    s.clock.advance(entry.DelaySeconds * 1000);
    delays.push(entry.DelaySeconds);
    entry.DelaySeconds = 0;
  });
  const winding = task({
    id: "winding",
    retry: { maxAttempts: 2, backoff: { type: "fixed", delay: 1500, jitter: false } },
    run: (_, { attempt, release }) => attempt === 1 ? release("1m") : attempt === 2 ? Promise.reject("no") : "done",
  });
  const app = s.runtime({ tasks: [winding] });
  s.consume(app);
  const { run } = await app.trigger(winding, undefined, { delay: "15m" });
  assert.equal(await app.runs.result(run.id, patience), "done");
  assert.deepEqual(delays, [900, 60, 2]);
});

Scene.test("a short delay on a FIFO queue is left to a tick", async (s) => {
  const app = s.runtime();
  const { run } = await app.trigger(echo, "late", { delay: "5s" });
  s.consume(app);
  s.clock.advance("5s");
  assert.equal((await app.tick()).outboxPublished, 1);
  assert.deepEqual([await app.runs.result(run.id, patience), s.logs], ["late", []]);
}, { fifo: true });

Scene.testBoth("an event, a child's end and a retry without backoff each wake a workflow with no tick", async (s) => {
  const child = task({
    id: "child",
    retry: { maxAttempts: 2, backoff: 0 },
    run: async (_, { attempt, receive }) => attempt === 1 ? Promise.reject("no") : await receive("go"),
  });
  const parent = task({ id: "parent", run: (_, { call }) => call(child) });
  const app = s.runtime({ tasks: [parent, child] });
  s.consume(app);
  const { run } = await app.trigger(parent);
  await until("both to wait", async () => (await app.stats())[0]!.counts.released === 2);
  await s.drained();
  const [waiting] = (await app.runs.list({ parentRunId: run.id })).data;
  await s.runtime().runs.send(waiting!.id, "go", 7);
  assert.equal(await app.runs.result(run.id, patience), 7);
});

Scene.testBoth("cancelling a waiting workflow has its steps undone with no tick", async (s) => {
  const undone: number[] = [];
  const saga = task({
    id: "saga",
    async run(_, { save, receive }) {
      await save("step", () => 1, { compensate: (result) => void undone.push(result) });
      await receive("never");
    },
  });
  const app = s.runtime({ tasks: [saga] });
  s.consume(app);
  const { run } = await app.trigger(saga);
  await waitForRunStatus(app, run.id, "released");
  await app.runs.cancel(run.id);
  await waitForRunStatus(app, run.id, "cancelled");
  assert.deepEqual(undone, [1]);
});

Scene.testBoth("each key of a limited queue works off its line, and never goes over the limit", async (s) => {
  const gate = s.gate();
  const [executing, most] = [[0, 0], [0, 0]];
  const counted = task({
    id: "counted",
    concurrencyKey: (n: number) => `key ${n % 2}`,
    async run(n: number, { progress }) {
      most[n % 2] = Math.max(most[n % 2]!, ++executing[n % 2]!);
      await gate.pass().then(() => progress(1));
      executing[n % 2]!--;
    },
  });
  const options = { tasks: [counted], queues: [{ name: "default", concurrencyLimit: 3 }] };
  const app = s.runtime(options);
  await app.triggerMany(counted, numbered(60));
  for (const _ of range(2)) s.consume(s.runtime(options));
  await s.drained(6);
  gate.open();
  await succeeded(app, 60);
  assert.deepEqual(most, [3, 3]);
});

Scene.test("one message is enough to fill every free slot of a limited queue", async (s) => {
  const gate = s.gate();
  const held = task({ id: "held", run: gate.pass });
  const app = s.runtime({ tasks: [held], queues: [{ name: "default", concurrencyLimit: 4 }] });
  await app.triggerMany(held, numbered(8));
  await s.send((await s.take()).Records[0]!.body);
  s.consume(app);
  await gate.reached(4);
});

Scene.test("cancelling the run that a free slot was meant for passes the slot on", async (s) => {
  const app = s.runtime({ queues: [{ name: "default", concurrencyLimit: 1 }] });
  const [first, second] = await app.triggerMany(echo, numbered(2));
  await s.take();
  await app.runs.cancel(first!.run!.id);
  s.consume(app);
  assert.equal(await app.runs.result(second!.run!.id, patience), 1);
});

Scene.testBoth("runs that a rate limit refused come again as the window opens, and not before", async (s) => {
  const app = s.runtime({ queues: [{ name: "default", rateLimit: { limit: 15, per: "1m" } }] });
  s.consume(app);
  await app.triggerMany(echo, numbered(15));
  await succeeded(app, 15);
  s.clock.advance("20s");
  await app.triggerMany(echo, numbered(30));
  for (const [waitMs, total] of [[40_000, 30], [60_000, 45]] as const) {
    await s.drained();
    s.clock.advance(waitMs - 1);
    assert.equal((await app.tick()).deliveryRequested, 0);
    s.clock.advance(1);
    await app.tick();
    await succeeded(app, total);
  }
});

Scene.test("a run that a rate limit refused is sent again with a delay that ends with the window", async (s) => {
  const app = s.runtime({ queues: [{ name: "default", rateLimit: { limit: 1, per: "1m" } }] });
  await app.runNow(echo);
  s.clock.advance("45s");
  const { run } = await app.trigger(echo, "refused");
  const delays: number[] = [];
  s.sqs.intercept("SendMessageBatch", ({ Entries }) => void delays.push(Entries[0].DelaySeconds));
  const message = JSON.parse((await s.take()).Records[0]!.body);
  for (const _ of range(2)) assert.equal((await app.executeDelivery(message)).reason, "queue_blocked");
  assert.deepEqual(delays, [15]);
  s.clock.advance("15s");
  assert.equal((await app.executeDelivery(message)).run?.id, run.id);
});

Scene.testBoth("on a fair queue, a key's only run does not wait for the messages of another's backlog", async (s) => {
  const app = s.runtime({ queues: [{ name: "default", fair: true }] });
  await app.triggerMany(echo, range(100).map(() => ({ concurrencyKey: "flood" })));
  await app.trigger(echo, "small", { concurrencyKey: "small" });
  const keys: unknown[] = [];
  s.consume(app, { concurrency: 1, onRun: ({ concurrencyKey }) => keys.push(concurrencyKey) });
  await succeeded(app, 101);
  assert.ok(keys.indexOf("small") < 2, `It was run number ${keys.indexOf("small") + 1}.`);
});

Scene.test("on a fair queue, a run whose message was spent on a run that had none still starts", async (s) => {
  const app = s.runtime({ queues: [{ name: "default", fair: true }] });
  await app.trigger(echo, "lost its message", { priority: 1 });
  await s.take();
  await app.trigger(echo, "has a message");
  s.consume(app);
  await succeeded(app, 2);
});

for (const beside of [{}, { concurrencyLimit: 2 }, { fair: true }]) {
  Scene.testBoth(`a total limit is filled, never passed, and worked off, with ${JSON.stringify(beside)}`, async (s) => {
    const gate = s.gate();
    let [executing, most] = [0, 0];
    const counted = task({
      id: "counted",
      concurrencyKey: (n: number) => n < 20 ? "flood" : `key ${n % 5}`,
      async run(_, { progress }) {
        most = Math.max(most, ++executing);
        await gate.pass().then(() => progress(1));
        executing--;
      },
    });
    const options = { tasks: [counted], queues: [{ name: "default", totalConcurrencyLimit: 4, ...beside }] };
    const app = s.runtime(options);
    await app.triggerMany(counted, numbered(40));
    for (const _ of range(2)) s.consume(s.runtime(options));
    await s.drained(4);
    gate.open();
    await succeeded(app, 40);
    assert.equal(most, 4);
  });
}

Scene.test("raising a limit and lifting it each deliver the runs that it had refused", async (s) => {
  const gate = s.gate();
  const held = task({ id: "held", run: gate.pass });
  const options = { tasks: [held], queues: [{ name: "default", totalConcurrencyLimit: 1 }] };
  const [app, operator] = [s.runtime(options), s.runtime(options)];
  await app.triggerMany(held, numbered(8));
  s.consume(app);
  await s.drained(1);
  await operator.setQueueLimits("default", { totalConcurrencyLimit: 3 });
  await s.drained(3);
  await operator.setQueueLimits("default", { totalConcurrencyLimit: null });
  await gate.reached(8);
});

Scene.test("resuming a queue delivers every run whose message came during the pause", async (s) => {
  const app = s.runtime();
  await app.pauseQueue("default");
  await app.triggerMany(echo, numbered(1005));
  s.consume(app, { concurrency: 100 });
  await s.drained();
  await s.runtime().resumeQueue("default");
  await succeeded(app, 1005);
});

Scene.test("a tick delivers a run that was queued through the plain PostgreSQL lane", async (s) => {
  const operator = s.runtime({ lane: postgresLane({ connectionString: s.connectionString }) });
  const { run } = await operator.trigger(echo, "found");
  const app = s.runtime({ tasks: [echo] });
  assert.deepEqual([(await app.tick()).outboxPublished, (await app.tick()).outboxPublished], [1, 0]);
  s.consume(app);
  assert.equal(await app.runs.result(run.id, patience), "found");
});

Scene.test("an ordered queue executes its runs one after another, as they were triggered", async (s) => {
  const seen: string[] = [];
  const noting = task({
    id: "noting",
    async run(n: number, { progress }) {
      seen.push(`start ${n}`);
      await progress(1);
      seen.push(`end ${n}`);
    },
  });
  const app = s.runtime({}, { queues: [{ queue: "default", queueUrl: s.queueUrl, ordered: true }] });
  await app.triggerMany(noting, numbered(35));
  s.consume(app);
  await succeeded(app, 35);
  assert.deepEqual(seen, range(35).flatMap((n) => [`start ${n}`, `end ${n}`]));
}, { fifo: true });

Scene.testBoth("a debounced run and its successor each come by a message", async (s) => {
  const gate = new Gate();
  const executed: unknown[] = [];
  const sync = task({
    id: "sync",
    debounce: { key: "k", delay: 0 },
    run: (payload) => executed.push(payload) === 1 ? gate.pass() : undefined,
  });
  const app = s.runtime({ tasks: [sync] });
  await app.trigger(sync, "put off", { debounce: { key: "k", delay: "1h" } });
  await app.trigger(sync, "first");
  s.consume(app);
  await gate.reached();
  await app.trigger(sync, "replaced");
  const { run } = await app.trigger(sync, "last");
  await until("the successor's messages to be spent", async () => {
    const { ready, inflight } = await s.sqs.bodiesIn(s.queueUrl);
    return ![...ready, ...inflight].some((body) => body.includes(run.id));
  });
  gate.open();
  await app.runs.result(run.id, patience);
  assert.deepEqual(executed, ["first", "last"]);
});

Scene.test("a run that is put off passes its turn in a limited queue on", async (s) => {
  const app = s.runtime({ tasks: [echo], queues: [{ name: "default", concurrencyLimit: 1 }] });
  await app.trigger(echo, "put off", { debounce: { key: "k", delay: 0 } });
  // The message of the second run is spent, as if a limit had refused it.
  s.sqs.intercept("SendMessageBatch", ({ Entries: [entry] }) => void (entry.DelaySeconds = 900), 1);
  const { run } = await app.trigger(echo, "behind");
  await app.trigger(echo, "later", { debounce: { key: "k", delay: "1h" } });
  s.consume(app);
  assert.equal(await app.runs.result(run.id, patience), "behind");
});
