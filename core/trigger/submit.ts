import type { TriggerInfo, TriggerRunResult } from "../authoring/plugin.ts";
import { fail, RunlaneError } from "../contracts/errors.ts";
import type { RunRecord } from "../contracts/records.ts";
import type { Run } from "../contracts/run.ts";
import type { Engine } from "../engine/engine.ts";
import type { CreateRun, Draft } from "../engine/run_creator.ts";
import { presentPayload, presentRun } from "../lifecycle/present.ts";
import { readTraceCarrier } from "../values/actor.ts";
import { decodeOrOmit } from "../values/decode.ts";
import { Input } from "../values/input.ts";
import { show } from "../values/text.ts";
import { type Debounced, type VetUpdate, writeDebounced } from "./debounce.ts";

/** Writes a draft through the plugins. The store must be ready. */
export function submit(engine: Engine, draft: Draft, create: CreateRun, vet?: VetUpdate): Promise<TriggerRunResult> {
  if (!engine.plugins.some((plugin) => plugin.aroundTrigger)) return write(engine, draft, create, vet);

  const { id: runId, taskId, queue, source } = draft;
  const traceCarrier = { ...draft.traceCarrier };
  const info: TriggerInfo = {
    runId,
    taskId,
    queue,
    payload: presentPayload(draft, decodeOrOmit(draft.payload)),
    source: source && { ...source },
    traceCarrier,
  };
  let written: Promise<TriggerRunResult> | undefined;
  const innermost = (): Promise<TriggerRunResult> => {
    const carrier = readTraceCarrier(new Input(`trigger ${show(taskId)}`), traceCarrier)!;
    const traced = Object.keys(carrier).length ? { ...draft, traceCarrier: carrier } : draft;
    return written ??= write(engine, traced, create, vet);
  };
  return engine.plugins.reduceRight((next, plugin) => async () => {
    if (!plugin.aroundTrigger) return await next();
    // A plugin that only watches may forget to pass the result on.
    return await plugin.aroundTrigger(info, next) ?? await written ??
      fail("configuration_invalid", `Plugin ${show(plugin.name)} neither called next() nor gave a result.`);
  }, innermost)();
}

async function write(engine: Engine, draft: Draft, create: CreateRun, vet?: VetUpdate): Promise<TriggerRunResult> {
  if (draft.debounceKey !== undefined) {
    const { item, result } = await writeDebounced(engine, draft, create, vet);
    return answer(engine, item.run, presentRun(item.run, engine.environment), result);
  }
  const item = engine.creator.plan(draft);
  const creating = create(item);
  // The run is decoded while the store is at work.
  return answer(engine, item.run, presentRun(item.run, engine.environment), await creating as Debounced["result"]);
}

function answer({ environment }: Engine, record: RunRecord, run: Run, result: Debounced["result"]): TriggerRunResult {
  if (result.type === "created") return { run, outcome: "created" };
  if (result.type === "updated") return { run, outcome: "updated_existing" };
  if (result.type !== "idempotency_taken") throw refusal(record, result);
  return { run: presentRun(result.holder, environment), outcome: "returned_existing" };
}

function refusal(run: RunRecord, result: Exclude<Debounced["result"], { type: "created" | "updated" }>): RunlaneError {
  const action = `Cannot trigger ${show(run.taskId)}`;
  if (result.type === "lease_lost") {
    return new RunlaneError({ code: "lease_expired", message: `${action}: its parent's lease is lost.` });
  }
  const runId = result.holder.id;
  if (result.type === "id_taken") {
    const message = `${action}: a run with the id ${show(runId)} already exists.`;
    return new RunlaneError({ code: "storage_conflict", message, meta: { runId } });
  }
  const { singletonKey } = run;
  // A child's refusal becomes a failure of its parent, whose caller reads the message and may not see the holder.
  const isForCaller = run.parentRunId !== undefined && (run.owner ?? run.callerRoles) !== undefined;
  const message = isForCaller
    ? `${action}: its singleton key is held by another active run.`
    : `${action}: the singleton key ${show(singletonKey)} is held by the active run ${show(runId)}.`;
  return new RunlaneError({ code: "storage_conflict", message, retryable: true, meta: { runId, singletonKey } });
}
