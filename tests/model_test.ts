import { createLocalLane } from "@runlane/lane-local";
import { modelCases } from "./model/cases.ts";

for (const { name, run } of modelCases(() => createLocalLane(), 8)) Deno.test(`memory lane: ${name}`, run);

let folder: string;
for (const { name, run } of modelCases(() => createLocalLane({ path: `${folder}/runs.db` }), 4)) {
  Deno.test(`SQLite lane: ${name}`, async () => {
    folder = await Deno.makeTempDir();
    await run().finally(() => Deno.remove(folder, { recursive: true }));
  });
}
