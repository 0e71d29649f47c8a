// The lane suite once more, with a key in every runtime.
import { createLocalLane } from "@runlane/lane-local";
import { laneCasesWith } from "../core/testing/lane/suite.ts";

const encryption = { keys: [new Uint8Array(32).fill(7)] };

for (const { name, run } of laneCasesWith(() => createLocalLane(), { encryption })) {
  Deno.test(`encrypted memory lane: ${name}`, { sanitizeOps: true, sanitizeResources: true }, run);
}
