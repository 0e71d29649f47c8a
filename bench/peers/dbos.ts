import { DBOS } from "@dbos-inc/dbos-sdk";
import { atOnce, measureSteps, stepsEach } from "../subjects/steps.ts";
import { concurrently } from "../subjects/workloads.ts";

await measureSteps(async (systemDatabaseUrl, step) => {
  const steps = DBOS.registerWorkflow(async function steps(): Promise<void> {
    for (let n = 0; n < stepsEach; n++) await DBOS.runStep(step, { name: `step ${n}` });
  });
  DBOS.setConfig({ name: "bench", systemDatabaseUrl, logLevel: "error" });
  await DBOS.launch();
  // Called directly and not through a queue, which is its fastest way.
  return (count) => concurrently(atOnce, count, () => steps());
});
