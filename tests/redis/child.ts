// child.ts URL
//
// It never calls exit, and after a failed start it does not even close, so it shows that nothing keeps it alive.
import { createRunlane, type RunlaneError, task } from "@runlane/core";
import { redisLane } from "@runlane/lane-redis";

const echo = task({ id: "echo", run: (payload: number) => payload });
const runlane = createRunlane({ lane: redisLane({ url: Deno.args[0]! }), tasks: { echo } });
try {
  const { run } = await runlane.trigger(echo, 1);
  runlane.worker();
  console.log(`ran ${await runlane.runs.result(run.id)}`);
  await runlane.close();
} catch (error) {
  console.log(`refused ${(error as RunlaneError).code}`);
}
