import assert from "node:assert/strict";
import { createLane, type Finding, type Schedule, type Task, task } from "@runlane/core";
import { createLocalStorage } from "@runlane/lane-local";
import { until } from "../core/testing/lane/gate.ts";
import type { TestRuntime } from "../core/testing/lane/fixture.ts";
import { echo } from "../core/testing/lane/tasks.ts";
import { testOnMemory } from "./on_memory.ts";

const scheduled = (...schedule: Schedule[]): Task => task({ id: "report", schedule, run() {} });
const timings: Schedule[] = [
  { id: "cron", cron: "0 9 * * *", timeZone: "America/New_York" },
  { id: "every", every: "7h", startAt: "2025-12-31T23:00:00Z" },
  { id: "off", every: "1m", enabled: false },
  { id: "once", runAt: "2026-01-02T00:00:00Z" },
];

async function troubles(app: TestRuntime, check: Finding["check"]): Promise<string[]> {
  return (await app.diagnose()).filter((finding) => finding.check === check && finding.level !== "ok")
    .map(({ level, message }) => `${level}: ${message}`);
}

testOnMemory("a schedule fires at exactly the times that were listed as its next", async (f) => {
  for (const schedule of timings.filter(({ enabled = true }) => enabled)) {
    const app = f.runtime({ tasks: [scheduled(schedule)] });
    await app.tick();
    const { next } = (await app.schedules({ next: 3 }))[0]!;
    assert.equal(next.length, schedule.runAt ? 1 : 3);
    for (const time of next) {
      f.clock.set(new Date(time.getTime() - 1));
      assert.equal((await app.tick()).materialized, 0);
      f.clock.set(time);
      assert.deepEqual((await app.schedules())[0]!.dueSince, time);
      assert.equal((await app.tick()).materialized, 1);
    }
    f.clock.set("2026-01-01T00:00:00Z");
  }
});

testOnMemory("a runtime without tasks reads the same schedules from the store", async (f) => {
  const app = f.runtime({ tasks: [scheduled(...timings)] });
  await app.tick();
  const own = await app.schedules({ next: 2 });
  assert.deepEqual(own.map(({ next }) => next.length), [2, 2, 0, 1]);
  assert.deepEqual(await f.runtime().schedules({ next: 2 }), own.map(({ taskId: _, ...rest }) => rest));
  await app.drain();
  assert.deepEqual(await f.runtime().schedules({ next: 2 }), own);
});

testOnMemory("a worker is listed while it lives", async (f) => {
  const operator = f.runtime();
  const worker = f.runtime({ tasks: [echo] }).worker({ workerId: "w1", concurrency: 3 });
  await until("the worker's presence", async () => (await operator.workers()).length);
  assert.deepEqual(await operator.workers(), [
    { workerId: "w1", queues: ["default"], taskIds: [echo.id], concurrency: 3, seenAt: f.in(0) },
  ]);
  await worker.stop();
  assert.deepEqual(await operator.workers(), []);
});

testOnMemory("due runs of a task that a deploy removed are a problem, unless a live worker has it", async (f) => {
  const before = f.runtime({ tasks: [echo] });
  await before.drain();
  await before.triggerMany(echo, [{}, { delay: "1m" }, { delay: "1h" }]);
  f.clock.advance("1m");
  const after = f.runtime({ tasks: [scheduled()] });
  assert.deepEqual(await troubles(after, "tasks"), [`problem: Task "echo" is not registered, and has 2 due runs.`]);
  assert.deepEqual(await troubles(before, "tasks"), []);

  f.runtime({ tasks: [echo], queues: [{ name: "other", default: true }] }).worker();
  await until("the worker's presence", async () => (await after.workers()).length);
  assert.deepEqual(await troubles(after, "tasks"), []);
});

testOnMemory("due runs that no worker serves are a warning, unless their queue is paused", async (f) => {
  const app = f.runtime({ tasks: [echo] });
  await app.trigger(echo);
  assert.deepEqual(await troubles(app, "workers"), [`warning: Queue "default" has 1 due run, and no live worker.`]);
  await app.pauseQueue("default");
  assert.deepEqual(await troubles(app, "workers"), []);
});

testOnMemory("a schedule is a problem until it is ticked, and again when ticks have stopped", async (f) => {
  const app = f.runtime({ tasks: [scheduled({ id: "hourly", every: "1h" })] });
  assert.match((await troubles(app, "schedules")).join(), /^problem: Nothing has ticked schedule "hourly"/);
  await app.tick();
  f.clock.advance("1h1m");
  assert.deepEqual(await troubles(app, "schedules"), []);
  f.clock.advance("2m");
  assert.match((await troubles(app, "schedules")).join(), /^problem: .* due since 2026-01-01T01:00:00.000Z/);
  assert.match((await troubles(f.runtime(), "schedules")).join(), /^warning: .* or a deploy removed it/);
});

testOnMemory("dead letters are reported with the transport's error", async (f) => {
  const transport = { name: "test", publish: () => Promise.reject(new Error("down")) };
  const lane = createLane({ storage: createLocalStorage(), transport });
  const app = f.runtime({ lane, queues: [{ name: "default", dispatchTimeout: "1d" }] });
  await app.trigger(echo, 1, { runId: "r1" });
  assert.deepEqual(await troubles(app, "outbox"), []);
  for (let failures = 2; failures <= 10; failures++) {
    f.clock.advance("5m");
    await app.tick();
  }
  assert.deepEqual(await troubles(app, "outbox"), [`warning: 1 dead letter, the last for run "r1": down`]);
});

testOnMemory("a store of an older format is reported, and neither started nor migrated", async (f) => {
  const storage = {
    ...createLocalStorage(),
    start: () => assert.fail("It was started."),
    migrate: ({ dryRun }: { dryRun: boolean }) => Promise.resolve({ from: dryRun ? 1 : 2, to: 2, sql: "" }),
  };
  const app = f.runtime({ lane: createLane({ storage, transport: { name: "test" } }) });
  assert.deepEqual(await troubles(app, "schema"), [
    "problem: Format version 1, and this Runlane needs 2. Use `runlane migrate`.",
  ]);
});
