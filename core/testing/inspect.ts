import { contractDefaults } from "../contracts/defaults.ts";
import type { RunEventType } from "../contracts/events.ts";
import type { Run } from "../contracts/run.ts";
import { isFinished, type RunStatus, runStatusValues } from "../contracts/status.ts";
import { Bell } from "../engine/timers.ts";
import type { Runs } from "../operator/runs.ts";
import type { Duration } from "../values/duration.ts";
import { Input } from "../values/input.ts";
import { show } from "../values/text.ts";

/** Waits until a run has a status, or one of several. It fails early if the run finishes with another. */
export async function waitForRunStatus(
  runtime: { readonly runs: Pick<Runs, "get"> },
  runId: string,
  status: RunStatus | readonly RunStatus[],
  options: { /** How much real time to wait. The default is 10 seconds. */ readonly timeout?: Duration } = {},
): Promise<Run> {
  const wanted = [status].flat();
  const input = new Input(`wait for run ${show(runId)} to be ${wanted.join(" or ")}`);
  for (const each of wanted) input.oneOf("status", each, runStatusValues);
  const timeoutMs = input.duration("timeout", input.options("options", options, ["timeout"]).timeout ?? "10s");
  const deadline = performance.now() + timeoutMs;
  for (let delay = 1;; delay = Math.min(delay * 2, 25)) {
    const run = await runtime.runs.get(runId) ?? input.refuse("there is no such run.", "run_not_found");
    if (wanted.includes(run.status)) return run;
    const actual = `it is ${run.status}${run.failure ? ` (${run.failure.message})` : ""}`;
    if (isFinished(run.status)) input.refuse(`${actual}, and will stay so.`, "invalid_run_state");
    if (performance.now() > deadline) input.refuse(`after ${timeoutMs}ms ${actual}.`, "timed_out");
    await new Bell().wait(delay);
  }
}

/** The type of every event in a run's history, oldest first. */
export async function listRunEventTypes(
  runtime: { readonly runs: Pick<Runs, "events"> },
  runId: string,
): Promise<RunEventType[]> {
  const types: RunEventType[] = [];
  let cursor: string | undefined;
  do {
    const page = await runtime.runs.events(runId, { cursor, limit: contractDefaults.pagination.maxLimit });
    types.push(...page.data.map(({ type }) => type));
    cursor = page.nextCursor;
  } while (cursor);
  return types;
}
