import { createRunlane, task } from "@runlane/core";
import { createLocalLane } from "@runlane/lane-local";

const echo = task({ id: "echo", run: (text: string) => text });
const runlane = createRunlane({ lane: createLocalLane({ path: "runs.db" }), tasks: { echo } });
try {
  await runlane.runNow(echo, "stored");
  console.log((await runlane.runs.search({ filter: { contains: "ore" }, limit: 1 })).data[0]?.output);
} catch (error) {
  console.log((error as Error).message);
}
await runlane.close();
