import { fail } from "../contracts/errors.ts";
import type { RunEventBody, RunEventHeader, RunEventType } from "../contracts/events.ts";
import type { RunState } from "../contracts/records.ts";
import type { RunStatus } from "../contracts/status.ts";

const waiting: readonly RunStatus[] = ["queued", "scheduled", "retrying", "released"];
const leased: readonly RunStatus[] = ["running", "cancellation_requested"];

/** The statuses in which each event may occur. No event follows an outcome. */
const occursIn: Record<RunEventType, readonly RunStatus[]> = {
  "run.created": [],
  "run.debounced": ["queued", "scheduled"],
  "run.delivery_requested": waiting,
  "run.lease_claimed": waiting,
  "run.started": ["running"],
  "run.succeeded": ["running"],
  "run.retry_scheduled": ["running"],
  "run.released": ["running"],
  "run.cancellation_requested": ["running"],
  "run.lease_expired": leased,
  "run.checkpointed": leased,
  "run.compensated": ["running"],
  "run.event_received": [...waiting, ...leased],
  "run.outcome_pending": [...waiting, ...leased],
  "run.failed": [...waiting, ...leased],
  "run.cancelled": [...waiting, ...leased],
};

type Draft<Time, Value> = { -readonly [Field in keyof RunState]: RunState<Time, Value>[Field] };

/**
 * The state machine: the state that follows from one more event. Nothing else changes a run, except that heartbeats
 * move its lease's end and its progress. Times and values are only copied, so it reads stored and public events alike.
 */
export function applyEvent<Time, Value>(
  state: RunState<Time, Value> | undefined,
  event: RunEventHeader<Time> & RunEventBody<Time, Value>,
): RunState<Time, Value> {
  if (state === undefined && event.type === "run.created" && event.sequence === 1) {
    const first = initialState<Time, Value>(event.occurredAt, event.runAt, event.messages);
    return event.waitingFor ? { ...first, status: "scheduled", waitingFor: event.waitingFor } : first;
  }
  if (!state || event.sequence !== state.sequence + 1 || !occursIn[event.type]?.includes(state.status)) {
    const where = state ? `event ${state.sequence} of a ${state.status} run` : "an empty history";
    fail("invariant_violation", `Event ${event.sequence} (${event.type}) cannot follow ${where}.`);
  }

  const next: Draft<Time, Value> = { ...state };
  next.sequence = event.sequence;
  next.updatedAt = event.occurredAt;
  if ("progress" in event && event.progress !== undefined) next.progress = event.progress;

  switch (event.type) {
    case "run.debounced":
      next.status = "scheduled";
      next.runAt = event.runAt;
      next.dispatchTimeoutAt = undefined;
      break;
    case "run.delivery_requested":
      moveTo(next, "queued");
      next.dispatchTimeoutAt = event.timeoutAt;
      next.runAt = event.dueAt ?? next.runAt;
      if (next.runAt > event.occurredAt) next.runAt = event.occurredAt;
      break;
    case "run.lease_claimed":
      moveTo(next, "running");
      next.lease = event.lease;
      break;
    case "run.started":
      next.attempts = event.attempt;
      next.startedAt ??= event.occurredAt;
      break;
    case "run.retry_scheduled":
      moveTo(next, "retrying");
      next.runAt = event.runAt;
      next.failure = event.failure;
      next.failures++;
      next.retries++;
      next.lostLeases = 0;
      break;
    case "run.released":
      moveTo(next, "released");
      next.runAt = event.runAt;
      next.waitingFor = event.waitingFor;
      next.releases++;
      if (event.unstarted) next.unstarted = (next.unstarted ?? 0) + 1;
      if (event.handedBack) break;
      if (!next.pendingOutcome) next.failure = event.failure;
      next.lostLeases = 0;
      if (!event.restarted) break;
      next.failures = 0;
      next.hasCompensations = undefined;
      break;
    case "run.lease_expired":
      moveTo(next, "queued");
      next.recoveries++;
      next.lostLeases++;
      break;
    case "run.cancellation_requested":
      next.status = "cancellation_requested";
      break;
    case "run.event_received":
      next.messages = (next.messages ?? 0) + 1;
      break;
    case "run.checkpointed":
      next.hasChildren ??= event.hasChildren;
      next.hasCompensations ??= event.hasCompensations;
      next.lostLeases = 0;
      break;
    case "run.outcome_pending":
      if (next.lease) next.status = "running";
      next.pendingOutcome = event.outcome;
      next.failure = event.failure;
      next.lostLeases = 0;
      break;
    case "run.succeeded":
      finish(next, "succeeded");
      next.output = event.output;
      break;
    case "run.failed":
      finish(next, "failed");
      next.failure = event.failure;
      if (event.attempt !== undefined) next.failures++;
      break;
    case "run.cancelled":
      finish(next, "cancelled");
      break;
  }
  return next;
}

/** Every field is present from the start, so that all states share one shape and copy quickly. */
function initialState<Time, Value>(now: Time, runAt: Time, messages: number | undefined): RunState<Time, Value> {
  return {
    status: runAt > now ? "scheduled" : "queued",
    sequence: 1,
    updatedAt: now,
    runAt,
    startedAt: undefined,
    finishedAt: undefined,
    dispatchTimeoutAt: undefined,
    attempts: 0,
    failures: 0,
    releases: 0,
    retries: 0,
    recoveries: 0,
    lostLeases: 0,
    lease: undefined,
    output: undefined,
    failure: undefined,
    progress: undefined,
    waitingFor: undefined,
    pendingOutcome: undefined,
    messages,
    hasChildren: undefined,
    hasCompensations: undefined,
  };
}

/** Leaves the current status, and with it whatever belonged to that status alone. */
function moveTo<Time, Value>(state: Draft<Time, Value>, status: RunStatus): void {
  state.status = status;
  state.lease = undefined;
  state.waitingFor = undefined;
  state.dispatchTimeoutAt = undefined;
}

function finish<Time, Value>(state: Draft<Time, Value>, status: RunStatus): void {
  moveTo(state, status);
  state.finishedAt = state.updatedAt;
  state.failure = undefined;
  state.pendingOutcome = undefined;
}
