import type { Queue } from "../authoring/queue.ts";
import type { Task } from "../authoring/task.ts";
import { contractDefaults } from "../contracts/defaults.ts";
import { fail } from "../contracts/errors.ts";
import type { RunRecord } from "../contracts/records.ts";
import type { Run } from "../contracts/run.ts";
import type { CreateResult, NewRun } from "../contracts/storage_writes.ts";
import { AsyncContext } from "../engine/async_context.ts";
import type { Engine } from "../engine/engine.ts";
import { type CreateRun, recognise } from "../engine/run_creator.ts";
import { presentRun } from "../lifecycle/present.ts";
import { recoverLeases } from "../maintenance/recover_leases.ts";
import { logStalls } from "../maintenance/log_stalls.ts";
import { draftRun, refuseDebounce, runOptionNames, type RunOptions } from "../trigger/draft.ts";
import { submit } from "../trigger/submit.ts";
import { durationToMs } from "../values/duration.ts";
import { Input } from "../values/input.ts";
import type { AttemptResult } from "./attempt.ts";
import {
  claimRequest,
  executionOptionNames,
  type ExecutionOptions,
  type LeaseTerms,
  readLeaseTerms,
  readQueues,
} from "./lease_terms.ts";
import { Slots } from "./slots.ts";

/** Options of `executeNext`. */
export interface ExecuteNextOptions extends ExecutionOptions {
  /** The queues to look in. The default is all of them. */
  readonly queues?: readonly (Queue | string)[];
}

/** Options of `runNow`. */
export interface RunNowOptions extends RunOptions, ExecutionOptions {}

/** A caller is waiting, so it hears of an outage after about ten seconds. The lease then runs out by itself. */
export const inlinePatience = 10;
const shutdownMs = durationToMs(contractDefaults.worker.shutdownTimeout)!;

/** Claims one due run and executes it. */
export async function executeNext(engine: Engine, options: ExecuteNextOptions = {}): Promise<Run | undefined> {
  const input = new Input("execute the next run", "configuration_invalid");
  input.options("options", options, ["queues", ...executionOptionNames]);
  const terms = readLeaseTerms(engine, input, options);
  const queues = readQueues(engine, input, options.queues);
  if (terms.signal?.aborted) return undefined;

  await Promise.all([
    recoverLeases(engine, { actor: { type: "worker", id: terms.workerId } }),
    engine.overrides.refresh(),
  ]);
  const [run] = await engine.store.retrying((storage, scope) =>
    storage.claim(scope, claimRequest(engine, terms, queues, 1, scope.now))
  );
  if (run) return await executeInline(engine, terms, run);
  await logStalls(engine, "problems");
  return undefined;
}

/** Creates a run and executes its first attempt here, unless its queue is paused or at a limit. */
export async function runNow(
  engine: Engine,
  handle: Task | string,
  payload: unknown,
  options: RunNowOptions = {},
): Promise<Run> {
  const task = engine.registry.task(handle, "run");
  const input = task.running;
  input.options("options", options, [...runOptionNames, ...executionOptionNames]);
  refuseDebounce(input, task, options, "runNow");
  const terms = readLeaseTerms(engine, input, options);
  const draft = await draftRun(engine, task, payload, options, input);
  if (terms.signal?.aborted) input.refuse("its signal is already aborted.", "operation_cancelled");
  const queues = [engine.registry.queue(input, draft.queue)];

  let claimed: RunRecord | undefined;
  const tokens = new Set<string>();
  const tryCreate = async (item: NewRun): Promise<CreateResult> => {
    await engine.overrides.refresh();
    const answer = await engine.store.retrying((storage, scope, resent) => {
      const claim = claimRequest(engine, terms, queues, 1, scope.now);
      tokens.add(claim.lease.token);
      return storage.createClaimed(scope, resent ? { ...item, checkId: true } : item, claim);
    });
    const result = recognise(item, answer.result);
    // After a lost answer, the run that is in the way is this one, already claimed.
    const stored = "holder" in answer.result ? answer.result.holder : answer.claimed;
    if (stored?.state.lease && tokens.has(stored.state.lease.token)) claimed = stored;
    else if (result.type === "created") await engine.creator.announce([item]);
    return result;
  };
  const create: CreateRun = async (item) => engine.creator.untilKnown(item, await tryCreate(item), tryCreate);

  await engine.store.ready();
  const { run } = await submit(engine, draft, create).catch(async (error) => {
    // A plugin threw after the write. The run is committed, and must not sit out a lease that nobody holds.
    if (claimed) await executeInline(engine, { ...terms, signal: AbortSignal.abort() }, claimed);
    throw error;
  });
  return claimed ? await executeInline(engine, terms, claimed) : run;
}

/** Executes a claimed run in the caller's own flow, and gives the run as that leaves it. */
async function executeInline(engine: Engine, terms: LeaseTerms, claimed: RunRecord): Promise<Run> {
  let settle!: (result: AttemptResult) => void;
  const settled = new Promise<AttemptResult>((resolve) => settle = resolve);
  const slots = new Slots(engine, terms, {
    concurrency: 1,
    prefetch: 0,
    patience: inlinePatience,
    onSettled: (_, result) => settle(result),
  });
  const abort = (): void => void slots.shutDown(0);
  const forget = engine.activities.add(() => slots.shutDown(shutdownMs));
  terms.signal?.addEventListener("abort", abort);
  try {
    // In this order, a run that was claimed while the signal aborted goes back without its handler being called.
    if (terms.signal?.aborted) abort();
    slots.accept([claimed], () => new AsyncContext());
    return await runAfter(engine, claimed, await settled);
  } finally {
    terms.signal?.removeEventListener("abort", abort);
    forget();
    slots.close();
  }
}

/** The run as an attempt left it, for a caller who waited. It throws what kept the outcome from being recorded. */
export async function runAfter(engine: Engine, { id }: RunRecord, result: AttemptResult): Promise<Run> {
  if ("error" in result) throw result.error;
  const run = result.run ?? await engine.store.getRun(id) ??
    fail("run_not_found", `Run ${id} was pruned while this worker was still executing it.`);
  return presentRun(run, engine.environment);
}
