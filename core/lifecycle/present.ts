import { fail } from "../contracts/errors.ts";
import type { RunEvent } from "../contracts/events.ts";
import type { EventRecord, RunRecord, RunState, StoredValue } from "../contracts/records.ts";
import type { Environment, FailedRun, Run, RunFailure, RunLease, RunOrigin, WaitingFor } from "../contracts/run.ts";
import { decodeOrOmit } from "../values/decode.ts";
import { standInFor } from "../values/encrypted.ts";
import { applyEvent } from "./apply_event.ts";

/** How to turn the times and values of one form into what users see. */
interface Form<Time, Value> {
  time(time: Time): Date;
  value(value: Value | undefined): unknown;
}

type Writable<T> = { -readonly [Field in keyof T]: T[Field] };

const stored: Form<number, StoredValue> = { time: (ms) => new Date(ms), value: decodeOrOmit };
const decoded: Form<Date, unknown> = { time: (date) => date, value: (value) => value };

/** A stored run as users see it. It shares nothing with the record, so they may change it freely. */
export function presentRun<Payload, Output>(record: RunRecord, environment: Environment): Run<Payload, Output> {
  return assemble(record.id, environment, record.createdAt, record, record.state, stored) as Run<Payload, Output>;
}

/** A stored event as users see it, with the origin and output that stores keep on the record alone. */
export function presentEvent(event: EventRecord, record: RunRecord, environment: Environment): RunEvent {
  const fields: Record<string, unknown> = { sequence: event.sequence, type: event.type, runId: record.id };
  for (const [name, value] of Object.entries(event)) {
    if (value !== undefined) fields[name] = presentField(name, value);
  }
  if (event.type === "run.created") Object.assign(fields, { environment }, presentOrigin(record, stored));
  if (event.type === "run.succeeded" && record.state.output) fields.output = stored.value(record.state.output);
  return fields as unknown as RunEvent;
}

/**
 * Replays a run's whole history, oldest event first, and gives the run that it describes. That is the stored run,
 * except for what heartbeats change while an attempt is running: the lease's end and the progress.
 */
export function projectRunEvents(events: readonly RunEvent[]): Run {
  const [created] = events;
  if (created?.type !== "run.created") {
    fail("validation_failed", "Cannot project these events: a history must begin with run.created, oldest first.");
  }
  const state = events.reduce<RunState<Date, unknown> | undefined>(applyEvent, undefined)!;
  return assemble(created.runId, created.environment, created.occurredAt, created, state, decoded);
}

function assemble<Time, Value>(
  id: string,
  environment: Environment,
  createdAt: Time,
  origin: RunOrigin<Value>,
  state: RunState<Time, Value>,
  form: Form<Time, Value>,
): Run {
  const { attempts, failures, releases, retries, recoveries } = state;
  const run = presentOrigin(origin, form, { id, status: state.status }) as Writable<Run>;
  run.environment = environment;
  run.counters = { attempts, failures, releases, retries, recoveries };
  run.eventSequence = state.sequence;
  run.createdAt = form.time(createdAt);
  run.updatedAt = form.time(state.updatedAt);
  run.runAt = form.time(state.runAt);
  if (state.startedAt !== undefined) run.startedAt = form.time(state.startedAt);
  if (state.finishedAt !== undefined) run.finishedAt = form.time(state.finishedAt);
  if (state.output !== undefined) run.output = form.value(state.output);
  if (state.progress !== undefined) run.progress = form.value(state.progress);
  if (state.failure) run.failure = presentFailure(state.failure, form);
  if (state.waitingFor) run.waitingFor = presentWait(state.waitingFor, form);
  if (state.pendingOutcome) run.pendingOutcome = state.pendingOutcome;
  if (state.lease) run.lease = presentLease(state.lease, form);
  return run;
}

function presentOrigin<Time, Value>(
  origin: RunOrigin<Value> & Pick<RunRecord, "failedRun">,
  form: Form<Time, Value>,
  onto: object = {},
): RunOrigin {
  const shown = onto as Writable<RunOrigin>;
  shown.taskId = origin.taskId;
  shown.queue = origin.queue;
  shown.priority = origin.priority;
  shown.payload = presentPayload(origin, form.value(origin.payload));
  if (origin.meta !== undefined) shown.meta = form.value(origin.meta);
  if (origin.idempotencyKey !== undefined) shown.idempotencyKey = origin.idempotencyKey;
  if (origin.singletonKey !== undefined) shown.singletonKey = origin.singletonKey;
  if (origin.concurrencyKey !== undefined) shown.concurrencyKey = origin.concurrencyKey;
  if (origin.debounceKey !== undefined) shown.debounceKey = origin.debounceKey;
  if (origin.tags) shown.tags = [...origin.tags];
  if (origin.options) shown.options = JSON.parse(JSON.stringify(origin.options));
  if (origin.parentRunId !== undefined) shown.parentRunId = origin.parentRunId;
  if (origin.owner !== undefined) shown.owner = origin.owner;
  if (origin.source) shown.source = { ...origin.source };
  if (origin.traceCarrier) shown.traceCarrier = { ...origin.traceCarrier };
  return shown;
}

/** A run's decoded payload as users see it. That of a run which `onFailure` made is put together here. */
export function presentPayload({ failedRun }: Pick<RunRecord, "failedRun">, payload: unknown): unknown {
  if (!failedRun) return payload;
  const { runId, taskId, failure } = failedRun;
  return { runId, taskId, payload, failure: presentStoredFailure(failure) } satisfies FailedRun;
}

function presentField(name: string, value: unknown): unknown {
  switch (name) {
    case "occurredAt":
    case "runAt":
    case "dueAt":
    case "timeoutAt":
      return stored.time(value as number);
    case "meta":
    case "progress":
      return stored.value(value as StoredValue);
    case "failure":
      return presentStoredFailure(value as RunFailure<StoredValue>);
    case "lease":
      return presentLease(value as RunLease<number>, stored);
    case "waitingFor":
      return presentWait(value as WaitingFor<number>, stored);
    default:
      return typeof value === "object" ? { ...value } : value;
  }
}

/** A stored failure as users see it. */
export function presentStoredFailure(failure: RunFailure<StoredValue>): RunFailure {
  return presentFailure(failure, stored);
}

function presentFailure<Time, Value>({ stack, meta, ...rest }: RunFailure<Value>, form: Form<Time, Value>): RunFailure {
  const shown = standInFor(stack)?.toString() ?? stack;
  return {
    ...rest,
    ...(stack !== undefined && { stack: shown }),
    ...(meta !== undefined && { meta: form.value(meta) }),
  };
}

function presentLease<Time, Value>(lease: RunLease<Time>, form: Form<Time, Value>): RunLease {
  return { workerId: lease.workerId, token: lease.token, expiresAt: form.time(lease.expiresAt) };
}

function presentWait<Time, Value>({ events, runIds, until }: WaitingFor<Time>, form: Form<Time, Value>): WaitingFor {
  return {
    ...(events && { events: [...events] }),
    ...(runIds && { runIds: [...runIds] }),
    ...(until !== undefined && { until: form.time(until) }),
  };
}
