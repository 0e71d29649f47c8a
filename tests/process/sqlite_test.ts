import { join } from "node:path";
import { processCases } from "./cases.ts";

const folder = Deno.makeTempDirSync({ prefix: "runlane-process-" });
addEventListener("unload", () => Deno.removeSync(folder, { recursive: true }));

for (const { name, run } of processCases(`sqlite:${join(folder, "new", "runs.db")}`)) Deno.test(name, run);
