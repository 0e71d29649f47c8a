import type { Runlane, WorkerOptions } from "@runlane/core";
import type { Input } from "@runlane/core/internal";
import { styled } from "../output/text.ts";
import { type Command, command, type Context } from "../syntax/command.ts";
import { optional, type Reader, toggle } from "../syntax/parameter.ts";
import { count, duration, id, ids, interval } from "../syntax/readers.ts";
import { logActivity, logRun } from "../views/activity.ts";
import { pairs } from "../views/phrases.ts";

/** The flags that `work` and `dev` share. */
export const workerParameters = {
  queues: optional("--queue <queues...>", "Serve only these queues", ids),
  concurrency: optional("--concurrency <count>", "The most handlers to run at once (default: 1)", count),
  maxRuns: optional("--max-runs <count>", "When draining: end after this many attempts", count),
  emptyPollDelay: optional("--empty-poll-delay <duration>", "The sleep when nothing is due (default: 100ms)", interval),
  shutdownTimeout: optional(
    "--shutdown-timeout <duration>",
    "How long a stop waits for handlers (default: 10s)",
    duration,
  ),
  workerId: optional("--worker-id <id>", "The worker's name on leases and events", id),
};

const onOrInterval: Reader<true | number, true | string> = (given, name, input) =>
  given === true || interval(given, name, input);

export const maintenanceParameter = optional(
  "--maintenance [interval]",
  "Also tick, which schedules need (default: every 1s)",
  onOrInterval,
);

export const leaseDurationParameter = optional(
  "--lease-duration <duration>",
  "How long a silent worker keeps a run (default: 30s)",
  interval,
);

export const work: Command = command({
  name: "work",
  summary: "Execute runs until stopped",
  examples: ["--concurrency 8 --maintenance", "--drain --queue emails --max-runs 100"],
  needs: "tasks",
  graceful: true,
  parameters: {
    drain: toggle("--drain", "Execute what is due, and exit"),
    maintenance: maintenanceParameter,
    ...workerParameters,
    leaseDuration: leaseDurationParameter,
    heartbeatInterval: optional(
      "--heartbeat-interval <duration>",
      "How often leases are renewed (default: 10s)",
      interval,
    ),
  },
  check: (values, input) => checkMode(input, "--drain", values.drain, values),
  async run({ drain, ...options }, context): Promise<void> {
    const runtime = await context.open();
    if (!drain) await noteMissedWork(runtime, options, context);
    await runWorker(runtime, { ...options, mode: drain ? "drain" : "poll" }, context);
  },
});

/** Says what a worker that looks healthy would wait for in vain. */
async function noteMissedWork(runtime: Runlane, { maintenance }: WorkerOptions, { output }: Context): Promise<void> {
  if (runtime.lane.storage.capabilities.processLocalState) {
    output.note("This lane keeps runs in memory, so this worker gets no other process's. runlane dev does.");
  }
  if (maintenance) return;
  // Advice is no reason to end a worker, which outlives its store's errors.
  const schedules = await runtime.schedules({ limit: 1000 }).then(({ data }) => data, () => []);
  const waiting = schedules.find(({ enabled, paused, ticked, dueSince }) =>
    enabled && !paused && (!ticked || dueSince)
  );
  if (waiting) output.note(`Schedule "${waiting.id}" needs a tick. Add --maintenance, unless another process has it.`);
}

/** Refuses the flags that do not suit a worker that drains, or one that does not. */
export function checkMode(input: Input, flag: string, drains: boolean, options: WorkerOptions): void {
  if (drains && options.emptyPollDelay !== undefined) input.refuse(`--empty-poll-delay does not go with ${flag}.`);
  if (!drains && options.maxRuns !== undefined) input.refuse(`--max-runs goes with ${flag}.`);
}

/** Runs a worker to its end, with a line for its start, each attempt and its stop. */
export async function runWorker(runtime: Runlane, options: WorkerOptions, { output, signal }: Context): Promise<void> {
  let attempts = 0;
  const worker = runtime.worker({
    ...options,
    signal,
    onRun(run): Promise<void> | undefined {
      attempts++;
      logRun(output, run);
      return output.direct?.keepPace();
    },
  });
  const { mode, concurrency = 1, queues = runtime.queues.map(({ name }) => name) } = options;
  const setup = { mode, lane: runtime.lane.storage.name, environment: runtime.environment.name, queues, concurrency };
  const shown = pairs({ ...setup, queues: queues.join(",") });
  logActivity(output, "worker_started", setup, ["worker started ", styled("dim", shown)]);
  await worker.closed;
  logActivity(output, "worker_stopped", { attempts }, ["worker stopped ", styled("dim", pairs({ attempts }))]);
}
