import { contractDefaults } from "../contracts/defaults.ts";
import type { AttemptEnd } from "../contracts/events.ts";
import type { RunState, StoredValue } from "../contracts/records.ts";
import type { RunFailure } from "../contracts/run.ts";
import { isFinished } from "../contracts/status.ts";
import { type Retry, retryDelay } from "./backoff.ts";
import { expiredFailure } from "./expiry.ts";
import type { AttemptEnded, Circumstances, Fact, InboxSummary, StepsSaved } from "./facts.ts";
import type { NextEvent } from "./transition.ts";

const maxUnreadNames = 20;

/** An outcome other than success. */
type BadEnd = Extract<NextEvent, { type: "run.failed" | "run.cancelled" }>;

/** The events with which a run begins. */
export function decideCreation(runAt: number, at: Circumstances, messages?: number): NextEvent[] {
  const created: NextEvent = messages ? { type: "run.created", runAt, messages } : { type: "run.created", runAt };
  return runAt > at.now ? [created] : [created, requestDelivery(at)];
}

/** The events with which a run begins that must not start before another has ended. */
export function decideSuccession(runAt: number, predecessorId: string): NextEvent[] {
  return [{ type: "run.created", runAt, waitingFor: { runIds: [predecessorId] } }];
}

/** The events by which a debounced trigger moves a run that has not started. */
export function decideDebounce(state: RunState, runAt: number, at: Circumstances): NextEvent[] {
  const debounced: NextEvent = { type: "run.debounced", runAt };
  return runAt > at.now || state.waitingFor ? [debounced] : [debounced, requestDelivery(at)];
}

/** The events that follow from a fact. There are none if the fact no longer concerns the run. */
export function decide(state: RunState, fact: Fact, at: Circumstances): NextEvent[] {
  if (isFinished(state.status)) return [];
  const events = decideEvents(state, fact, at);
  const unread = state.messages && "unread" in fact ? fact.unread : undefined;
  return unread ? events.map((event) => withUnread(event, state, unread)) : events;
}

function decideEvents(state: RunState, fact: Fact, at: Circumstances): NextEvent[] {
  switch (fact.type) {
    case "attempt_ended":
      return endAttempt(state, fact, at);
    case "steps_saved":
      return checkpoint(state, fact);
    case "lease_expired":
      return expireLease(state, at);
    case "delivery_due":
      return state.lease ? [] : (fact.expires && expire(at)) || [requestDelivery(at, state)];
    case "delivery_put_off": {
      const { dispatchTimeoutAt = Infinity } = state;
      const comesInTime = dispatchTimeoutAt > at.now && dispatchTimeoutAt <= fact.until;
      const expiresFirst = at.window !== undefined && at.window.until <= fact.until;
      if (state.lease || comesInTime || expiresFirst) return [];
      return [requestDelivery({ ...at, dispatchTimeoutMs: fact.until - at.now }, state)];
    }
    case "event_sent": {
      const received: NextEvent = { type: "run.event_received", name: fact.name };
      return state.waitingFor?.events?.includes(fact.name) ? [received, requestDelivery(at)] : [received];
    }
    case "went_on":
      return state.attempts === fact.attempt && !state.lease ? [requestDelivery(at)] : [];
    case "cancel":
      if (state.status === "cancellation_requested" || state.pendingOutcome) return [];
      if (state.lease) return [{ type: "run.cancellation_requested", reason: fact.reason }];
      return conclude(state, { type: "run.cancelled", reason: fact.reason }, [requestDelivery(at)]);
    case "descendants_cancelled":
      if (state.pendingOutcome !== "cancelled" || state.hasCompensations) return [];
      return [
        state.failure ? { type: "run.failed", failure: state.failure } : { type: "run.cancelled", reason: fact.reason },
      ];
  }
}

/** A run's last event tells of the events that it never took, also of one that came just now. */
function withUnread(event: NextEvent, { messages = 0 }: RunState, { taken, names }: InboxSummary): NextEvent {
  const isLast = event.type === "run.succeeded" || event.type === "run.failed" || event.type === "run.cancelled";
  return isLast && messages > taken
    ? { ...event, unreadEvents: { count: messages - taken, names: names.slice(0, maxUnreadNames) } }
    : event;
}

function endAttempt(state: RunState, fact: AttemptEnded, at: Circumstances): NextEvent[] {
  const { ending, retry } = fact;
  const progress = fact.progress ?? (state.pendingOutcome && state.progress);
  const end: AttemptEnd<StoredValue> = { attempt: state.attempts, progress };
  const badly = (outcome: BadEnd): NextEvent[] =>
    conclude(state, outcome, fact.canStay ? [] : handBack(state, "winding_down", end, at));

  if (state.status === "cancellation_requested") {
    // A handler may also learn of its cancellation from a child that was cancelled with it.
    const failed = ending.type === "threw" && ending.failure.code !== "operation_cancelled";
    return badly(failed ? { type: "run.failed", failure: ending.failure, ...end } : { type: "run.cancelled", ...end });
  }
  switch (ending.type) {
    case "returned": {
      const { output, outputError } = ending;
      return [{ type: "run.succeeded", output, outputError, attempt: state.attempts, progress }];
    }
    case "released": {
      const { delayMs, reason, meta } = ending;
      return [{ type: "run.released", runAt: at.now + delayMs, reason, meta, ...end }];
    }
    case "parked": {
      const { waitingFor, messagesSeen } = ending;
      const released: NextEvent = { type: "run.released", runAt: waitingFor.until ?? at.now, waitingFor, ...end };
      // An event that came while it was parking may be the one that it waits for.
      return waitingFor.events && (state.messages ?? 0) > messagesSeen ? [released, requestDelivery(at)] : [released];
    }
    case "restarted":
      return [
        { type: "run.released", runAt: at.now, reason: "restarted", restarted: true, ...end },
        requestDelivery(at),
      ];
    case "held":
      return expire(at) ?? [{
        type: "run.released",
        runAt: Math.min(at.now + ending.delayMs, at.window?.until ?? Infinity),
        ...at.window && { unstarted: true },
        reason: ending.failure.code,
        failure: ending.failure,
        ...end,
      }];
    case "wound_down": {
      const failure = state.failure ?? ending.failure;
      return [failure ? { type: "run.failed", failure, ...end } : { type: "run.cancelled", ...end }];
    }
    case "handed_back": {
      const { reason, delayMs } = ending;
      if (delayMs === undefined || at.window) return handBack(state, reason, end, at);
      return [{ type: "run.released", runAt: at.now + delayMs, reason, handedBack: true, ...end }];
    }
    case "threw":
    case "aborted": {
      const { failure } = ending;
      if (!isRetried(state, failure, retry)) return badly({ type: "run.failed", failure, ...end });
      const runAt = at.now + (fact.retryDelayMs ?? retryDelay(retry.backoff, state.failures + 1, fact.random));
      return [{ type: "run.retry_scheduled", failure, runAt, ...end }];
    }
  }
}

/** Whether the attempt that is under way gets another try after this failure. */
export function isRetried(state: RunState, failure: RunFailure<StoredValue>, { maxAttempts }: Retry): boolean {
  const isEnding = state.pendingOutcome || state.status === "cancellation_requested";
  return failure.retryable && state.failures + 1 < maxAttempts && !isEnding;
}

function checkpoint(
  state: RunState,
  { advanced, hasChildren, hasCompensations, compensated }: StepsSaved,
): NextEvent[] {
  const events = compensated.map((undone): NextEvent => ({ type: "run.compensated", ...undone }));
  const isNews = (hasChildren && !state.hasChildren) || (hasCompensations && !state.hasCompensations);
  if (!isNews && !(advanced && state.lostLeases > 0)) return events;
  return [...events, {
    type: "run.checkpointed",
    hasChildren: hasChildren || undefined,
    hasCompensations: hasCompensations || undefined,
  }];
}

function expireLease(state: RunState, at: Circumstances): NextEvent[] {
  if (!state.lease || state.lease.expiresAt > at.now) return [];
  const expired: NextEvent = {
    type: "run.lease_expired",
    workerId: state.lease.workerId,
    attempt: state.attempts,
    progress: state.progress,
  };
  const again = [requestDelivery({ ...at, window: undefined })];
  if (state.status === "cancellation_requested") return [expired, ...conclude(state, { type: "run.cancelled" }, again)];
  // A worker that claimed it too late cannot have called its handler.
  if (at.window && state.startedAt! >= at.window.until) return [expired, ...expire(at) ?? again];

  const lost = state.lostLeases + 1;
  if (lost < contractDefaults.lease.maxLostInARow) return [expired, ...again];
  const message = `The run lost its lease ${lost} times in a row. Its handler may be crashing the process, ` +
    `or blocking the event loop for longer than the lease.`;
  const failure = { code: "lease_expired", name: "RunlaneError", message, retryable: false } as const;
  return [expired, ...conclude(state, { type: "run.failed", failure }, again)];
}

/** A failure or a cancellation, at once or, if there is something to undo or to cancel first, as a pending outcome. */
function conclude(state: RunState, end: BadEnd, meanwhile: NextEvent[]): NextEvent[] {
  // A handler that answers a cancellation by throwing fails, but its descendants are cancelled all the same.
  const cascades = state.hasChildren && (end.type === "run.cancelled" || state.status === "cancellation_requested");
  if (!(state.hasCompensations || cascades) || state.pendingOutcome) return [end];
  const pending = end.type === "run.failed"
    ? { outcome: cascades ? "cancelled" : "failed", failure: end.failure } as const
    : { outcome: "cancelled", reason: end.reason } as const;
  return [{ type: "run.outcome_pending", ...pending, progress: end.progress }, ...meanwhile];
}

/** The run keeps its due time, and with that its place in line. */
function handBack(state: RunState, reason: string, end: AttemptEnd<StoredValue>, at: Circumstances): NextEvent[] {
  const released = { type: "run.released", runAt: state.runAt, reason, handedBack: true, ...end } as const;
  return [at.window ? { ...released, unstarted: true } : released, requestDelivery(at, state)];
}

/** The end of a run that is too late to start, if it is. */
function expire({ now, window }: Circumstances): NextEvent[] | undefined {
  return window && now >= window.until ? [{ type: "run.failed", failure: expiredFailure(window) }] : undefined;
}

function requestDelivery({ now, dispatchTimeoutMs, window }: Circumstances, state?: RunState): NextEvent {
  if (window) {
    const timeoutAt = Math.min(now + (dispatchTimeoutMs ?? Infinity), window.until);
    return {
      type: "run.delivery_requested",
      timeoutAt,
      ...(state && window.from > state.runAt && { dueAt: window.from }),
    };
  }
  if (dispatchTimeoutMs === undefined) return { type: "run.delivery_requested" };
  return { type: "run.delivery_requested", timeoutAt: now + dispatchTimeoutMs };
}
