import { contractDefaults } from "../contracts/defaults.ts";
import type { Actor, Run } from "../contracts/run.ts";
import type { Engine } from "../engine/engine.ts";
import { presentRun } from "../lifecycle/present.ts";
import { readActor } from "../values/actor.ts";
import { cancelTree } from "./cascade.ts";
import { inputFor, notFound, requireRun } from "./find.ts";

/** Options of `runs.cancel`. Both go into the run's history. */
export interface CancelOptions {
  /** Why. */
  readonly reason?: string;
  /** Who. The default is an operator without an id. */
  readonly actor?: Actor;
}

/** Cancels a run that is waiting, or asks the handler of one that is running to stop. Asking twice is harmless. */
export async function cancelRun(engine: Engine, runId: string, options: CancelOptions = {}): Promise<Run> {
  const input = inputFor("cancel", runId);
  input.options("options", options, ["reason", "actor"]);
  const reason = input.reason(options.reason);
  const actor = readActor(input, options.actor, contractDefaults.actor.operator);

  const seen = await requireRun(engine, input, runId);
  const run = await cancelTree(engine, seen, actor, reason) ??
    notFound(engine, input, runId);
  const { status } = run.state;
  if (status === "succeeded" || status === "failed") {
    input.refuse(`it has already ${status}.`, "invalid_run_state", { runId, status });
  }
  return presentRun(run, engine.environment);
}
