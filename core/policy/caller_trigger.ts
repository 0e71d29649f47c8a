import { refusalCode, storedCaller } from "../authoring/caller.ts";
import type { TriggerRunResult } from "../authoring/plugin.ts";
import type { Task } from "../authoring/task.ts";
import { RunlaneError } from "../contracts/errors.ts";
import type { RunRecord } from "../contracts/records.ts";
import type { Run } from "../contracts/run.ts";
import type { Engine } from "../engine/engine.ts";
import type { CreateRun, Creation } from "../engine/run_creator.ts";
import { mostInlineBytes } from "../engine/run_loader.ts";
import { never, testsOf } from "../filter/combine.ts";
import { matchesFilter } from "../filter/evaluate.ts";
import { outlineOf } from "../lifecycle/outline.ts";
import { draftRun } from "../trigger/draft.ts";
import { submit } from "../trigger/submit.ts";
import { triggerOptionNames, type TriggerOptions } from "../trigger/trigger.ts";
import { formatPath } from "../values/encode.ts";
import type { Input } from "../values/input.ts";
import { show } from "../values/text.ts";
import { GuardedFields } from "./guarded_fields.ts";
import type { Judge } from "./judge.ts";
import { View } from "./view.ts";

/** Creates one run for a caller. */
export async function triggerAs(
  judge: Judge,
  handle: Task | string,
  payload: unknown,
  options: TriggerOptions = {},
): Promise<TriggerRunResult> {
  const { engine, caller } = judge;
  const task = engine.registry.task(handle, "trigger");
  const input = task.triggering;
  input.options("options", options, triggerOptionNames);
  // Asked first, so that a caller who could start no run at all learns nothing of the schema.
  const requireCreate = await creationCheck(judge, input, task.id);

  await engine.store.ready();
  const draft = await draftRun(engine, task, payload, options, input, storedCaller(caller), caller);
  const planned = engine.creator.plan(draft).run;
  await requireCreate(planned);
  const isGuarded = task.fieldPolicies.length > 0;
  const fields = isGuarded ? await GuardedFields.of(judge, "create", planned) : undefined;
  const written = fields?.refusedIn("payload", payload).find(({ value }) => value !== undefined);
  if (written) {
    refuse(judge, input, `the policy of ${formatPath("payload", written.path.slice(1))} refuses the caller.`);
  }

  const create = meteringHolder(engine, engine.creator.route([draft], options.transaction));
  const requireEdit = async (holder: RunRecord): Promise<void> => {
    if (await judge.verdict("edit", holder) !== "DENY") return;
    refuse(judge, input, "a run with its debounce key is waiting, and its policy does not let the caller edit that.");
  };
  const { run, outcome } = await hidingHolder(judge, input, submit(engine, draft, create, requireEdit));
  if (outcome === "returned_existing") return { run: await existing(judge, input, run, planned), outcome };
  return { run: (isGuarded ? await View.of(judge, "show", planned) : new View(judge, planned)).redact(run), outcome };
}

/** A small request may be answered with a large run. It lets go of that, and reads it again when it may hold it. */
function meteringHolder({ store, meter }: Engine, create: CreateRun): CreateRun {
  if (!meter) return create;
  const slimmed = (result: Creation): Creation =>
    "holder" in result ? { ...result, holder: outlineOf(result.holder, mostInlineBytes) } : result;
  const metered: CreateRun = async (item) => {
    const result = await create(item).then(slimmed);
    if (result.type !== "idempotency_taken" && result.type !== "debounce_taken") return result;
    return { ...result, holder: await store.runs.whole(result.holder, meter) ?? result.holder };
  };
  return Object.assign(metered, { transaction: create.transaction });
}

/** Refuses a caller who may create no run of a task. It gives the check for the run that the call would make. */
export async function creationCheck(
  judge: Judge,
  input: Input,
  taskId: string,
): Promise<(run: RunRecord) => Promise<void>> {
  const deny = (): never => refuse(judge, input, "its policy does not let the caller create it.");
  const { admitted } = await judge.ruling(judge.ruleOf(taskId), { action: "create", err: "admitting" });
  if (admitted === never) deny();
  return async (run) => {
    const isExact = !judge.hasErred && testsOf(admitted).every(({ type }) => type !== "linked");
    if (isExact ? !matchesFilter(admitted, run) : await judge.verdict("create", run) === "DENY") deny();
  };
}

/** Refuses the caller. */
export function refuse({ caller }: Judge, input: Input, reason: string): never {
  const code = refusalCode(caller);
  return input.refuse(code === "unauthenticated" ? `${reason} The caller is not signed in.` : reason, code);
}

/** Waits for a creation. If a singleton key refuses it, the holder is named only to a caller who may see it. */
export async function hidingHolder<Result>(judge: Judge, input: Input, creating: Promise<Result>): Promise<Result> {
  try {
    return await creating;
  } catch (error) {
    if (!(error instanceof RunlaneError) || error.code !== "storage_conflict" || !error.meta.singletonKey) throw error;
    const holder = await judge.engine.store.getRun(String(error.meta.runId), judge.engine.meter);
    const runId = holder && await judge.verdict("show", holder) !== "DENY" ? holder.id : undefined;
    // The key is left out too, since it may be made of a field that the caller may not read.
    const message = `Cannot ${input.action}: its singleton key is held by ${
      runId === undefined ? "another active run" : `the active run ${show(runId)}`
    }.`;
    throw new RunlaneError({ code: error.code, message, retryable: true, meta: runId === undefined ? {} : { runId } });
  }
}

/**
 * The holder of the caller's idempotency key. One who may start runs and not see them gets its id, and else only what
 * the first answer held. Anonymous callers share their keys, so only the same payload shows that a run is one's own.
 */
async function existing(judge: Judge, input: Input, { id }: Run, planned: RunRecord): Promise<Run> {
  const holder = await judge.engine.store.getRun(id, judge.engine.meter);
  if (holder && await judge.verdict("show", holder) !== "DENY") return (await View.of(judge, "show", holder)).run;
  if (planned.owner === undefined && holder?.payload?.json !== planned.payload?.json) {
    input.refuse("the idempotency key is in use. Choose one that cannot be guessed.", "storage_conflict");
  }
  return (await View.of(judge, "show", { ...planned, id })).run;
}
