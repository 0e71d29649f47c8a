import { join } from "node:path";
import { storm } from "./storm/storm.ts";

Deno.test("20,000 encrypted runs in a SQLite file keep every guarantee while workers fail", async () => {
  const folder = Deno.makeTempDirSync({ prefix: "runlane-storm-" });
  try {
    await storm(`sqlite:${join(folder, "runs.db")}`, [() => Promise.resolve()], true);
  } finally {
    Deno.removeSync(folder, { recursive: true });
  }
});
