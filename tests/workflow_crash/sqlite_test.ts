import { createLocalLane } from "@runlane/lane-local";
import { workflowCrashCases } from "./cases.ts";

let folder: string;
for (const { name, run } of workflowCrashCases(() => createLocalLane({ path: `${folder}/runs.db` }))) {
  Deno.test(`SQLite lane: ${name}`, async () => {
    folder = await Deno.makeTempDir();
    await run().finally(() => Deno.remove(folder, { recursive: true }));
  });
}
