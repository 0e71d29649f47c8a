import type { RunRecord } from "../contracts/records.ts";
import { isFinished, runStatusValues } from "../contracts/status.ts";
import { unreadablePayload } from "../encryption/unreadable.ts";
import { eachStretch } from "../engine/each_stretch.ts";
import type { Engine } from "../engine/engine.ts";
import { isMarker, isSettled, type Step } from "../journal/step.ts";
import { owedBy } from "../journal/undoing.ts";
import type { CheckReplayOptions, ReplayCheck, ReplayProblem } from "../operator/runs.ts";
import { requireOperatorReads } from "../operator/page.ts";
import { messageOf } from "../values/failure.ts";
import { Input } from "../values/input.ts";
import { Inspection } from "../workflow/inspection.ts";
import { Workflow } from "../workflow/workflow.ts";
import { Attempt, type Holder } from "./attempt.ts";
import { replayHandler } from "./call_handler.ts";

/** How many runs are replayed side by side. */
const atOnce = 10;
const statuses = runStatusValues.filter((status) => !isFinished(status));

/** Replays the active runs that have steps against this process's code. It runs no step, and writes nothing. */
export async function checkReplay(engine: Engine, options: CheckReplayOptions = {}): Promise<ReplayCheck> {
  const input = new Input("check the replay of runs");
  const { taskIds: given } = input.options("options", options, ["taskIds"]);
  requireOperatorReads(engine, input);
  if (given !== undefined && !Array.isArray(given)) input.expected("taskIds", "a list", given);
  const taskIds = [
    ...new Set(given?.map((id) => engine.registry.task(id, "check").id) ?? engine.registry.tasks.keys()),
  ];
  const problems: ReplayProblem[] = [];
  let checked = 0;
  if (taskIds.length === 0) return { checked, problems };

  const query = { statuses, taskIds, sortBy: "created_at", direction: "asc" } as const;
  for await (const stretch of eachStretch(engine.store, query)) {
    const runs = stretch.filter(({ state, source, omittedBytes }) => state.attempts > 0 || source || omittedBytes);
    for (let at = 0; at < runs.length; at += atOnce) {
      const found = await Promise.all(runs.slice(at, at + atOnce).map((run) => checkRun(engine, run)));
      checked += found.filter(Boolean).length;
      problems.push(...found.flatMap((each) => each ?? []));
    }
  }
  return { checked, problems };
}

/** A run's problems, if it has steps. */
async function checkRun(engine: Engine, outline: RunRecord): Promise<ReplayProblem[] | undefined> {
  const run = await engine.store.runs.whole(outline);
  if (!run) return undefined;
  const attempt = new Rehearsal(engine, run);
  const { workflow } = attempt;
  try {
    await workflow.load();
    const steps = [...workflow.scheduler.journal.steps.values()];
    if (steps.length === 0) return undefined;
    const unreadable = unreadablePayload(run);
    if (unreadable) throw unreadable;
    await workflow.inspection!.run(workflow.scheduler, () => replayHandler(attempt));
    if (attempt.outage) throw attempt.outage.error;
    return problemsOf(workflow, steps).map(([{ name, item }, reason]) => (
      { runId: run.id, step: item === undefined ? name : `${item}/${name}`, reason }
    ));
  } finally {
    attempt.ended = true;
    workflow.dispose();
  }
}

function problemsOf(workflow: Workflow, steps: readonly Step[]): [Step, string][] {
  const { mismatches, failure, hasSkipped, hasHandlerEnded } = workflow.inspection!;
  const { matching: { replay: { unasked } }, host: { run: { state } } } = workflow.scheduler;
  const fate = state.pendingOutcome ? "The run could not be undone in full" : "The run would be held";
  if (mismatches.length > 0) return mismatches.map(({ step, reason }) => [step, `${fate}: ${reason}.`]);
  // The code may have ended only for want of a result that a step which was skipped would have given.
  const isCutShort = hasSkipped && hasHandlerEnded;
  const [unreached] = [...unasked].filter((step) => !isMarker(step) && (isSettled(step) || !state.failure));
  if (failure && !isCutShort && unreached && !state.pendingOutcome) {
    return [[unreached, `The handler throws before it reaches this step: ${messageOf(failure.error)}`]];
  }
  return owedBy(steps).flatMap((step): [Step, string][] => {
    if (step.kind === "defer" ? workflow.defers.has(step) || isSettled(step) : workflow.compensations!.has(step)) {
      return [];
    }
    if (isCutShort && unasked.has(step)) return [];
    const what = step.kind === "defer" ? "declares this defer" : "has its compensate, so it could not be undone";
    return [[step, `The handler no longer ${what}.`]];
  });
}

const nobody: Holder = {
  leaseMs: 0,
  isLongLived: true,
  flush: () => Promise.resolve(),
  persists: () => false,
  settled(): void {},
};

/** An attempt that holds no lease, and whose writes go nowhere. */
class Rehearsal extends Attempt {
  outage: { readonly error: unknown } | undefined;
  readonly #workflow = new Workflow(this, new Inspection(false));

  constructor(engine: Engine, run: RunRecord) {
    const state = {
      ...run.state,
      status: "running",
      lease: { workerId: engine.workerId, token: "", expiresAt: 0 },
    } as const;
    super(engine, engine.registry.task(run.taskId, "check"), { ...run, state }, nobody);
  }

  override get workflow(): Workflow {
    return this.#workflow;
  }

  override get startedWorkflow(): Workflow {
    return this.#workflow;
  }

  override write(): Promise<boolean> {
    return Promise.resolve(false);
  }

  override wake(): void {}

  override abandon(error: unknown): void {
    this.outage ??= { error };
    this.#workflow.inspection!.finish();
  }
}
