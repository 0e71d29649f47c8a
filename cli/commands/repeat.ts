import { type Command, command } from "../syntax/command.ts";
import { optional, toggle } from "../syntax/parameter.ts";
import { id } from "../syntax/readers.ts";
import { done } from "../views/phrases.ts";
import { runCard } from "../views/run.ts";
import { actor, newRunId, runId } from "./parameters.ts";

const parameters = {
  source: runId,
  queue: optional("--queue <queue>", "A queue other than the old run's", id),
  runId: newRunId,
  actor,
};

export const retry: Command = command({
  name: "retry",
  summary: "Make a new run from a failed one",
  needs: "store",
  forwarded: true,
  parameters: { resume: toggle("--resume", "Keep the steps before the one that failed"), ...parameters },
  async run({ source, ...options }, { open, output }): Promise<void> {
    const run = await (await open()).runs.retry(source, options);
    output.result(run, [done(`created ${run.id} (retry of ${source})`), ...runCard(run)]);
  },
});

export const rerun: Command = command({
  name: "rerun",
  summary: "Make a new run from any finished one",
  needs: "store",
  forwarded: true,
  parameters,
  async run({ source, ...options }, { open, output }): Promise<void> {
    const run = await (await open()).runs.rerun(source, options);
    output.result(run, [done(`created ${run.id} (rerun of ${source})`), ...runCard(run)]);
  },
});
