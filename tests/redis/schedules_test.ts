import { createControlledClock } from "@runlane/core/testing";
import { assertFlatScheduleCosts, tasks } from "../schedule_costs.ts";
import { cost } from "./costs.ts";
import { test } from "./scene.ts";

test("a hundred times the stored schedules do not double the commands of any call, or its answer", async (scene) => {
  const clock = createControlledClock();
  const app = await scene.runtime({ tasks, clock });
  await assertFlatScheduleCosts(app, clock, async (work) => {
    const { commands } = await cost(scene, work);
    const bytes = Number(/total_net_output_bytes:(\d+)/.exec(await scene.redis.info("stats"))![1]);
    return commands + Math.floor(bytes / 1000);
  });
});
