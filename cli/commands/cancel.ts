import { type Command, command } from "../syntax/command.ts";
import { optional } from "../syntax/parameter.ts";
import { text } from "../syntax/readers.ts";
import { done } from "../views/phrases.ts";
import { runCard } from "../views/run.ts";
import { actor, runId } from "./parameters.ts";

export const cancel: Command = command({
  name: "cancel",
  summary: "Cancel a run, or ask its handler to stop",
  needs: "store",
  forwarded: true,
  parameters: { runId, reason: optional("--reason <reason>", "Why, for the record", text), actor },
  async run({ runId, ...options }, { open, output }): Promise<void> {
    const run = await (await open()).runs.cancel(runId, options);
    const headline = run.status === "cancelled" ? `cancelled ${run.id}` : `requested cancellation of ${run.id}`;
    output.result(run, [done(headline), ...runCard(run)]);
  },
});
