import { setTimeout as sleep } from "node:timers/promises";
import type { Runlane, TickLimits } from "@runlane/core";
import { toFailure } from "../failure.ts";
import { render } from "../output/text.ts";
import { type Command, command, type Context } from "../syntax/command.ts";
import { optional, toggle } from "../syntax/parameter.ts";
import { interval } from "../syntax/readers.ts";
import { logActivity, logTick, tickCard } from "../views/activity.ts";
import { splitTickLimits, tickParameters } from "./tick.ts";
import { checkMode, runWorker, workerParameters } from "./work.ts";

/** Timers take no longer wait. */
const longestSleepMs = 2 ** 31 - 1;

export const dev: Command = command({
  name: "dev",
  summary: "Execute runs and tick, for local development",
  examples: ["--concurrency 4", "--once --max-runs 25"],
  needs: "tasks",
  graceful: true,
  parameters: {
    once: toggle("--once", "Tick once, execute what is due, and exit"),
    tickInterval: optional("--tick-interval <duration>", "The time between ticks (default: 5s)", interval),
    ...workerParameters,
    ...tickParameters,
  },
  check: (values, input) => checkMode(input, "--once", values.once, values),
  async run({ once, tickInterval = 5000, ...rest }, context): Promise<void> {
    const { output } = context;
    const [limits, options] = splitTickLimits(rest);
    const runtime = await context.open();
    if (once) {
      const tick = await runtime.tick(limits);
      output.result({ type: "tick", at: new Date(), ...tick }, tickCard(tick));
      return await runWorker(runtime, { ...options, mode: "drain" }, context);
    }

    const unshare = runtime.lane.storage.capabilities.processLocalState
      ? await context.share((line) =>
        logActivity(output, "command", { summary: render(line, false) }, ["command ", ...line])
      )
      : undefined;
    const ended = new AbortController();
    const working = runWorker(runtime, { ...options, mode: "poll" }, context).finally(() => ended.abort());
    await Promise.all([working, keepTicking(runtime, limits, tickInterval, { ...context, signal: ended.signal })])
      .finally(unshare);
  },
});

async function keepTicking(
  runtime: Runlane,
  limits: TickLimits,
  ms: number,
  { output, signal }: Context,
): Promise<void> {
  while (!signal.aborted) {
    await runtime.tick(limits).then((tick) => logTick(output, tick), (error) => output.error(toFailure(error)));
    await sleep(Math.min(ms, longestSleepMs), undefined, { signal }).catch(() => {});
  }
}
