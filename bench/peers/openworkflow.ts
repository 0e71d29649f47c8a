import { setTimeout as sleep } from "node:timers/promises";
import { OpenWorkflow } from "openworkflow";
import { BackendPostgres } from "openworkflow/postgres";
import postgres from "postgres";
import { atOnce, measureSteps, stepsEach } from "../subjects/steps.ts";
import { concurrently } from "../subjects/workloads.ts";

await measureSteps(async (url, work) => {
  const client = new OpenWorkflow({ backend: await BackendPostgres.connect(url) });
  const steps = client.defineWorkflow({ name: "steps" }, async ({ step }): Promise<void> => {
    for (let n = 0; n < stepsEach; n++) await step.run({ name: `step ${n}` }, work);
  });
  const sql = postgres(url);
  return async (count) => {
    await concurrently(atOnce, count, () => steps.run());
    const worker = client.newWorker({ concurrency: atOnce });
    await worker.start();
    while ((await sql`select from openworkflow.workflow_runs where status <> 'completed' limit 1`).length > 0) {
      await sleep(20);
    }
    void worker.stop();
  };
});
