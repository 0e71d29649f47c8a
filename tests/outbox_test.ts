import assert from "node:assert/strict";
import { createLane, type DeliveryMessage, type RunlaneOptions, task, type Transport } from "@runlane/core";
import { createLocalStorage } from "@runlane/lane-local";
import { assertFields } from "../core/testing/lane/assertions.ts";
import type { LaneFixture, TestRuntime } from "../core/testing/lane/fixture.ts";
import { echo, numbered } from "../core/testing/lane/tasks.ts";
import { testOnMemory } from "./on_memory.ts";

function publishing(f: LaneFixture, publish: Transport["publish"], options?: Partial<RunlaneOptions>): TestRuntime {
  const lane = createLane({ storage: createLocalStorage(), transport: { name: "test", publish } });
  return f.runtime({ lane, queues: [{ name: "default", dispatchTimeout: "1d" }], ...options });
}

function into(sent: DeliveryMessage[]): Transport["publish"] {
  return (messages) => {
    sent.push(...messages);
    return Promise.resolve(messages.map(() => ({ ok: true })));
  };
}

async function outboxOf(f: LaneFixture, { lane }: TestRuntime): Promise<unknown[]> {
  const stored = await lane.storage.listOutbox({ environment: f.environment.name, now: f.in(0).getTime() }, 100);
  return stored.map(({ status, failures, error }) => [status, failures, error]);
}

testOnMemory("an eager trigger publishes a wakeup without its payload, and leaves the outbox empty", async (f) => {
  const sent: DeliveryMessage[] = [];
  const app = publishing(f, into(sent));
  const { run } = await app.trigger(echo, "secret", { traceCarrier: { traceparent: "t" } });
  await app.trigger(echo, "later", { delay: "1h" });
  assert.deepEqual(sent, [{ ...f.message(run), traceCarrier: { traceparent: "t" } }]);
  assert.deepEqual(await outboxOf(f, app), []);
});

testOnMemory("a lane that publishes nothing writes no outbox", async (f) => {
  const app = f.runtime();
  await app.trigger(echo);
  assert.deepEqual(await outboxOf(f, app), []);
});

testOnMemory("a transport that is down fails no trigger, and its wakeup backs off into a dead letter", async (f) => {
  const app = publishing(f, () => Promise.reject(new Error("down")));
  assert.equal((await app.trigger(echo)).outcome, "created");
  for (let failures = 2; failures <= 10; failures++) {
    assert.equal((await app.tick()).outboxFailed, 0);
    f.clock.advance("5m");
    assertFields(await app.tick(), failures < 10 ? { outboxFailed: 1 } : { outboxFailed: 0, outboxDeadLettered: 1 });
  }
  f.clock.advance("1h");
  await app.tick();
  assert.deepEqual(await outboxOf(f, app), [["dead_lettered", 10, "down"]]);

  f.clock.advance("1d");
  assertFields(await app.tick(), { deliveryRequested: 1, outboxFailed: 1 });
  await app.executeNext();
  await app.runs.prune({ olderThan: f.in(1) });
  assert.deepEqual(await outboxOf(f, app), []);
});

testOnMemory("each answer of a batch is checked, and only the refused or unanswered are sent again", async (f) => {
  const batches: number[] = [];
  const app = publishing(f, (messages) => {
    const first = batches.push(messages.length) === 1;
    return Promise.resolve([{ ok: true }, first ? { ok: false, error: "throttled" } : { ok: true }]);
  });
  await app.triggerMany(echo, numbered(3));
  f.clock.advance("1s");
  assertFields(await app.tick(), { outboxPublished: 2, outboxFailed: 0 });
  assert.deepEqual([batches, await outboxOf(f, app)], [[3, 2], []]);
});

testOnMemory("messages and ticks alone carry a scheduled run through a release and a retry", async (f) => {
  const sent: DeliveryMessage[] = [];
  const winding = task({
    id: "winding",
    schedule: { id: "once", runAt: f.in(1000) },
    retry: { maxAttempts: 2, backoff: "1s" },
    run: (_, { attempt, release }) => attempt === 1 ? release("1s") : attempt === 2 ? Promise.reject("no") : "done",
  });
  const app = publishing(f, into(sent), { tasks: [winding] });
  for (const status of ["released", "retrying", "succeeded"]) {
    f.clock.advance("1s");
    assert.equal((await app.tick()).outboxPublished, 1);
    assert.equal((await app.executeDelivery(JSON.parse(JSON.stringify(sent.pop())))).run?.status, status);
  }
});

testOnMemory("a transport whose hints throw holds up neither triggers nor workers", async (f) => {
  const refuse = (): never => assert.fail("no hints today");
  const transport = { name: "broken", notify: refuse, subscribe: refuse };
  const app = f.runtime({ lane: createLane({ storage: createLocalStorage(), transport }) });
  const { run } = await app.trigger(echo, 1);
  assert.deepEqual((await Promise.all([app.runs.result(run.id), app.drain()]))[0], 1);
});
