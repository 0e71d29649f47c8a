import { createLocalLane } from "@runlane/lane-local";
import { workflowCrashCases } from "./cases.ts";

for (const { name, run } of workflowCrashCases(() => createLocalLane())) {
  Deno.test(`memory lane: ${name}`, { sanitizeOps: true, sanitizeResources: true }, run);
}
