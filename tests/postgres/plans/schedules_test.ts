import assert from "node:assert/strict";
import { task } from "@runlane/core";
import { createControlledClock } from "@runlane/core/testing";
import { range } from "../../../core/testing/lane/tasks.ts";
import { assertFlatScheduleCosts, tasks } from "../../schedule_costs.ts";
import { sceneTests } from "../scene.ts";
import { countingSettings, pagesOf, statementsOf } from "./pages.ts";

const test = sceneTests({ settings: countingSettings });

test("a hundred times the stored schedules do not double the pages of any call", async (scene) => {
  const clock = createControlledClock();
  const app = await scene.runtime({ tasks, clock }, { maxConnections: 1 });
  await assertFlatScheduleCosts(app, clock, (work) => pagesOf(scene, work));
});

test("a thousand schedules that are due together share their statements", async (scene) => {
  const clock = createControlledClock();
  const app = await scene.runtime({ tasks, clock });
  await Promise.all(range(1000).map((n) => app.setSchedule("digest", { id: `${n}`, cron: "0 9 * * *" })));
  clock.advance("9h");
  const statements = await statementsOf(scene, async () => assert.equal((await app.tick()).materialized, 1000));
  assert.ok(statements < 100, `${statements} statements`);
});

test("an open transaction that holds one schedule's singleton key delays that schedule alone", async (scene) => {
  const clock = createControlledClock();
  const keyed = task({ id: "keyed", singletonKey: (key: number) => `${key}`, run() {} });
  const app = await scene.runtime({ tasks: [keyed], clock });
  await Promise.all(range(8).map((payload) => app.setSchedule(keyed, { id: `${payload}`, every: "1m", payload })));
  const release = await scene.hold("insert into run_keys values (null, 'default', 'singleton' || chr(31) || 3, 'r')");
  clock.advance("1m");
  assert.equal((await app.tick()).materialized, 7);
  await release();
  assert.equal((await app.tick()).materialized, 1);
});
