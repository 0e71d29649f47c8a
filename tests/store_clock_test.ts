import assert from "node:assert/strict";
import { createLane, type Lane, task } from "@runlane/core";
import { createLocalStorage, createLocalTransport } from "@runlane/lane-local";
import { assertRun } from "../core/testing/lane/assertions.ts";
import { echo } from "../core/testing/lane/tasks.ts";
import { testOnMemory } from "./on_memory.ts";

function laneAhead(ms: number): Lane {
  const storage = { ...createLocalStorage(), readClock: () => Promise.resolve(Date.now() + ms) };
  return createLane({ storage, transport: createLocalTransport() });
}

for (const [way, ms] of [["slow", 300_000], ["fast", -300_000]] as const) {
  testOnMemory(`a machine whose clock is five minutes ${way} steals no lease and delays no run`, async (f) => {
    const gate = f.gate();
    const lane = laneAhead(ms);
    const tasks = [echo, task({ id: "held", run: gate.pass })];
    const right = f.runtime({ lane, tasks, clock: { now: () => new Date(Date.now() + ms - 100) } });
    const wrong = f.runtime({ lane, tasks, clock: undefined });
    const held = [right.runNow("held"), wrong.runNow("held")];
    await gate.reached(2);
    assert.deepEqual([(await wrong.tick()).leasesRecovered, (await right.tick()).leasesRecovered], [0, 0]);

    await right.triggerMany(echo, [{ payload: "due" }, { payload: "early", delay: "4m" }]);
    assert.deepEqual((await wrong.drain()).map(({ output }) => output), ["due"]);
    const { run } = await wrong.trigger(echo);
    assert.ok(Math.abs(run.runAt.getTime() - Date.now() - ms) < 60_000);
    gate.open();
    for (const run of await Promise.all(held)) assertRun(run, "succeeded", { attempts: 1 });
  });
}

testOnMemory("a trigger rides out a dropped connection while the store's clock is read again", async (f) => {
  const app = f.runtime({ lane: laneAhead(0), clock: undefined });
  await app.start();
  app.link.refuse("readClock", 1);
  const real = Date.now;
  Date.now = () => real() + 60_000;
  await app.trigger(echo).finally(() => Date.now = real);
  assert.equal(app.link.count("readClock"), 3);
});
