import assert from "node:assert/strict";
import { createLane, task } from "@runlane/core";
import type { NewRun, Scope } from "@runlane/core/adapter";
import { createLocalStorage } from "@runlane/lane-local";
import { assertRefused } from "../core/testing/lane/assertions.ts";
import { until } from "../core/testing/lane/gate.ts";
import { echo, numbered, range } from "../core/testing/lane/tasks.ts";
import { testOnMemory } from "./on_memory.ts";

testOnMemory("triggers that come during a write share the next, and none is answered before its commit", async (f) => {
  const gate = f.gate();
  const app = f.runtime();
  let answered = 0;
  app.link.intercept("create", (proceed) => gate.pass().then(proceed));
  const triggers = [app.trigger(echo).then(() => answered++)];
  await gate.reached();
  for (const n of range(100)) triggers.push(app.trigger(echo, n).then(() => answered++));
  assert.deepEqual([await app.runs.list(), answered], [{ data: [] }, 0]);
  gate.open();
  await Promise.all(triggers);
  assert.equal(app.link.count("create"), 2);
});

testOnMemory("attempts that end together share one commit", async (f) => {
  const gate = f.gate();
  const app = f.runtime();
  await app.triggerMany(task({ id: "held", run: gate.pass }), numbered(50));
  const draining = app.drain({ concurrency: 50 });
  await gate.reached(50);
  assert.equal(app.link.count("claim"), 1);
  gate.open();
  await draining;
  assert.equal(app.link.count("commit"), 1);
});

testOnMemory("a burst of progress is one write, of the last value", async (f) => {
  const app = f.runtime();
  const run = await app.runNow(task({ id: "busy", run: (_, { progress }) => Promise.all(range(100).map(progress)) }));
  assert.deepEqual([run.progress, app.link.count("renew")], [99, 1]);
});

testOnMemory("a key that an open transaction holds stalls no other trigger", async (f) => {
  const app = f.runtime();
  let open = true;
  app.link.intercept("create", (proceed, [, items]) => {
    const [item] = items as NewRun[];
    return open && item?.run.singletonKey === "held" ? Promise.resolve([{ type: "busy" }]) : proceed();
  });
  const waiting = app.trigger(echo, 1, { singletonKey: "held" });
  await until("the first try", () => app.link.count("create"));
  await app.trigger(echo, 2);
  open = false;
  assert.equal((await waiting).outcome, "created");
});

testOnMemory("a trigger in a transaction goes to that transaction, and wakes nobody", async (f) => {
  const storage = createLocalStorage();
  const seen: unknown[] = [];
  const createWithin = (
    scope: Scope,
    runs: readonly NewRun[],
    transaction: unknown,
  ): ReturnType<typeof storage.create> => {
    seen.push([transaction, runs.length]);
    return storage.create(scope, runs);
  };
  const transport = { name: "watched", notify: () => seen.push("hint") };
  const app = f.runtime({ lane: createLane({ storage: { ...storage, createWithin }, transport }) });
  await app.trigger(echo, 1, { transaction: "first" });
  await app.triggerMany(echo, numbered(3), { transaction: "second" });
  assert.deepEqual([seen, app.link.count("create")], [[["first", 1], ["second", 3]], 0]);
});

testOnMemory("a caller hears of a lasting outage after a few tries, and of a short answer at once", async (f) => {
  const app = f.runtime();
  const mend = app.link.refuse("create");
  assert.equal((await assertRefused(app.trigger(echo), "storage_unavailable")).retryable, true);
  assert.equal(app.link.count("create"), 4);
  mend();
  app.link.intercept("create", () => Promise.resolve([]));
  await assertRefused(app.trigger(echo), "adapter_contract_violation");
  assert.equal(app.link.count("create"), 5);
});

for (const options of [{}, { singletonKey: "only" }]) {
  const kind = "singletonKey" in options ? "keyed" : "plain";
  testOnMemory(`a ${kind} run that is busy because of its own first try is created once`, async (f) => {
    const app = f.runtime();
    const checks: boolean[] = [];
    app.link.intercept("create", async (proceed, [, items]) => {
      checks.push((items as NewRun[])[0]!.checkId);
      const answer = await proceed();
      return checks.length === 1 ? [{ type: "busy" }] : answer;
    });
    const { run, outcome } = await app.trigger(echo, 1, options);
    assert.deepEqual([outcome, checks], ["created", [false, true]]);
    assert.deepEqual((await app.runs.list()).data.map(({ id }) => id), [run.id]);
  });
}
