import { createRunlane, workflow } from "@runlane/core";
import { postgresLane } from "@runlane/lane-postgres";
import { atOnce, measureSteps, stepsEach } from "./steps.ts";
import { concurrently } from "./workloads.ts";

await measureSteps((connectionString, step) => {
  const steps = workflow(async function steps(context): Promise<void> {
    for (let n = 0; n < stepsEach; n++) await context.save(`step ${n}`, step);
  });
  const runlane = createRunlane({ lane: postgresLane({ connectionString }), tasks: [steps] });
  return Promise.resolve(async (count) => {
    await concurrently(atOnce, count, () => runlane.trigger(steps));
    await runlane.worker({ mode: "drain", concurrency: atOnce }).closed;
  });
});
