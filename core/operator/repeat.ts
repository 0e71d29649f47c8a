import type { Queue } from "../authoring/queue.ts";
import { readPriority } from "../authoring/task.ts";
import { contractDefaults } from "../contracts/defaults.ts";
import type { RunRecord } from "../contracts/records.ts";
import type { Actor, Run, TraceCarrier } from "../contracts/run.ts";
import { isFinished } from "../contracts/status.ts";
import type { Engine } from "../engine/engine.ts";
import type { Draft } from "../engine/run_creator.ts";
import { resumedJournal } from "../journal/resume.ts";
import { occurrenceOf } from "../lifecycle/occurrence.ts";
import { readTiming, type TimingOptions } from "../trigger/draft.ts";
import { submit } from "../trigger/submit.ts";
import { readActor, readTraceCarrier } from "../values/actor.ts";
import { encodeNote } from "../values/encode.ts";
import { newRunId } from "../values/ids.ts";
import type { Input } from "../values/input.ts";
import { inputFor, requireRun } from "./find.ts";
import { knownQueue } from "./queues.ts";

/** Options of `runs.retry` and `runs.rerun`. What is left out is taken from the source run. */
export interface RepeatOptions extends TimingOptions {
  /** The queue of the new run. */
  readonly queue?: Queue | string;
  /** The id of the new run. */
  readonly runId?: string;
  /** The priority of the new run. */
  readonly priority?: number;
  /** The notes of the new run. */
  readonly meta?: Record<string, unknown>;
  /** Who asks for it. The default is an operator without an id. */
  readonly actor?: Actor;
  /** The trace that the new run continues. It does not inherit one. */
  readonly traceCarrier?: TraceCarrier;
}

/** Options of `runs.retry`. */
export interface RetryOptions extends RepeatOptions {
  /** Keep the steps whose effects still stand, and the events that no kept step took. */
  readonly resume?: boolean;
}

/** May refuse the new run, by throwing, before it is written. */
export type Vet = (draft: Draft) => Promise<void>;

const known = ["queue", "runId", "priority", "meta", "actor", "traceCarrier", "runAt", "delay"];

/** Makes a new run from one that failed. The source stays as it is. */
export async function retryRun(engine: Engine, runId: string, options: RetryOptions = {}, vet?: Vet): Promise<Run> {
  const input = inputFor("retry", runId);
  const resume = input.boolean("resume", input.options("options", options, [...known, "resume"]).resume ?? false);
  const source = await requireRun(engine, input, runId);
  const { status } = source.state;
  if (status !== "failed") {
    const ended = status === "cancelled" ? "was cancelled" : status;
    const reason = isFinished(status)
      ? `it ${ended}, and only a failed run can be retried. Use rerun to run it again.`
      : `it is still ${status}, and only a failed run can be retried.`;
    input.refuse(reason, "invalid_run_state", { runId, status });
  }
  const draft = await draftRepeat(engine, input, source, "manual_retry", options);
  await vet?.(draft);
  if (!resume) return await create(engine, draft);
  return await create(engine, { ...draft, ...await resumedJournal(engine, input, source) });
}

/** Makes a new run from any that has finished. The source stays as it is. */
export async function rerunRun(engine: Engine, runId: string, options: RepeatOptions = {}, vet?: Vet): Promise<Run> {
  const input = inputFor("rerun", runId);
  input.options("options", options, known);
  const source = await requireRun(engine, input, runId);
  const { status } = source.state;
  if (!isFinished(status)) {
    input.refuse(`it is still ${status}, and only a finished run can be run again.`, "invalid_run_state", {
      runId,
      status,
    });
  }
  const draft = await draftRepeat(engine, input, source, "rerun", options);
  await vet?.(draft);
  return await create(engine, draft);
}

/** This needs no task definition, so an operator without the application's code can do it. */
async function draftRepeat(
  engine: Engine,
  input: Input,
  source: RunRecord,
  type: "manual_retry" | "rerun",
  options: RepeatOptions,
): Promise<Draft> {
  const { runId, queue, priority, meta } = options;
  return {
    id: runId === undefined ? newRunId() : input.id("runId", runId),
    idOrigin: runId === undefined ? "generated" : "supplied",
    taskId: source.taskId,
    queue: queue === undefined ? source.queue : await knownQueue(engine, input, queue),
    priority: readPriority(input, priority ?? source.priority),
    payload: source.payload,
    meta: meta === undefined ? source.meta : encodeNote(input.object("meta", meta), "meta", input, engine.limits),
    singletonKey: source.singletonKey,
    concurrencyKey: source.concurrencyKey,
    tags: source.tags,
    options: source.options,
    failedRun: source.failedRun,
    owner: source.owner,
    callerRoles: source.callerRoles,
    source: { type, sourceRunId: source.id },
    occurrence: occurrenceOf(source),
    traceCarrier: readTraceCarrier(input, options.traceCarrier),
    ...readTiming(input, options),
    actor: readActor(input, options.actor, contractDefaults.actor.operator),
  };
}

async function create(engine: Engine, draft: Draft): Promise<Run> {
  return (await submit(engine, draft, engine.creator.route([draft]))).run;
}
