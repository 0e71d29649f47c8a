import type { Run } from "@runlane/core";
import { CommandError } from "../failure.ts";
import { styled } from "../output/text.ts";
import { type Command, command } from "../syntax/command.ts";
import { optional } from "../syntax/parameter.ts";
import { count } from "../syntax/readers.ts";
import { logActivity, logRun } from "../views/activity.ts";
import { pairs } from "../views/phrases.ts";
import { leaseDurationParameter, maintenanceParameter, workerParameters } from "./work.ts";

export const consume: Command = command({
  name: "consume",
  summary: "Execute the runs that SQS delivers, until stopped",
  examples: ["--concurrency 50 --maintenance", "--queue emails"],
  needs: "tasks",
  graceful: true,
  parameters: {
    maintenance: maintenanceParameter,
    queues: workerParameters.queues,
    concurrency: optional("--concurrency <count>", "The most handlers to run at once (default: 10)", count),
    shutdownTimeout: workerParameters.shutdownTimeout,
    workerId: workerParameters.workerId,
    leaseDuration: leaseDurationParameter,
  },
  async run(options, { open, output, signal }): Promise<void> {
    const runtime = await open();
    const { lane, environment } = runtime;
    if (lane.transport.name !== "sqs") {
      const message = `The lane ${lane.name} does not use SQS, so there is nothing to consume. Use runlane work.`;
      throw new CommandError("configuration_invalid", message);
    }
    // The config has made such a lane, so the package is installed.
    const { createSqsDeliveryConsumer } = await import("@runlane/lane-postgres-sqs");
    let attempts = 0;
    const onRun = (run: Run): void => {
      attempts++;
      logRun(output, run);
    };
    const { concurrency = 10, queues = runtime.queues.map(({ name }) => name) } = options;
    const consumer = createSqsDeliveryConsumer({ ...options, runtime, concurrency, queues, signal, onRun });
    const setup = { lane: lane.name, environment: environment.name, queues, concurrency };
    const shown = pairs({ ...setup, queues: queues.join(",") });
    logActivity(output, "consumer_started", setup, ["consumer started ", styled("dim", shown)]);
    await consumer.closed;
    logActivity(output, "consumer_stopped", { attempts }, ["consumer stopped ", styled("dim", pairs({ attempts }))]);
  },
});
