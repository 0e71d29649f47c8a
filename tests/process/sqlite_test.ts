import { join } from "node:path";
import { processCases } from "./cases.ts";

const folder = Deno.makeTempDirSync({ prefix: "runlane-process-" });
addEventListener("unload", () => Deno.removeSync(folder, { recursive: true }));

const url = `sqlite:${join(folder, "new", "runs.db")}`;
for (const { name, run } of processCases) Deno.test(name, () => run(url));
