// child.ts ROLE URL
//
// It never calls exit, so each role also shows that nothing keeps its process alive.
import { createRunlane, task } from "@runlane/core";
import { migratePostgres, postgresLane } from "@runlane/lane-postgres";
import { hear, say } from "../../process/parent_lines.ts";

const [role, connectionString] = Deno.args as ["migrate" | "start" | "work", string];
const echo = task({ id: "echo", run: (text: string) => text });
const runlane = createRunlane({
  lane: postgresLane({ connectionString }),
  tasks: { echo },
  logger: { debug() {}, info() {}, warn: (fields, message) => console.log(message, fields), error: console.error },
});

if (role === "work") {
  runlane.worker({ onRun: (run) => say("executed", run.output) });
  await hear();
} else {
  if (role === "migrate") say("from", (await migratePostgres({ connectionString })).from);
  say("ran", (await runlane.runNow(echo, "hello")).status);
}
await runlane.close();
