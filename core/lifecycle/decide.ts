import { contractDefaults } from "../contracts/defaults.ts";
import type { AttemptEnd } from "../contracts/events.ts";
import type { RunState, StoredValue } from "../contracts/records.ts";
import type { RunFailure } from "../contracts/run.ts";
import { isFinished } from "../contracts/status.ts";
import { type Retry, retryDelay } from "./backoff.ts";
import type { NextEvent } from "./transition.ts";

/** How an attempt came to its end. */
export type Ending =
  | { readonly type: "returned"; readonly output?: StoredValue; readonly outputError?: string }
  | { readonly type: "threw"; readonly failure: RunFailure<StoredValue> }
  /** Stopped by its signal: it ran out of time, or its handler gave up when told to. */
  | { readonly type: "aborted"; readonly failure: RunFailure<StoredValue> }
  | { readonly type: "released"; readonly delayMs: number; readonly reason?: string; readonly meta?: StoredValue }
  /** Given back unfinished by its worker, through no fault of the handler. */
  | { readonly type: "handed_back"; readonly reason: string };

/** Something that happened to a run. */
export type Fact =
  | {
    readonly type: "attempt_ended";
    readonly ending: Ending;
    readonly progress?: StoredValue;
    readonly retry: Retry;
    /** From 0 to 1, for the backoff's jitter. */
    readonly random: number;
  }
  | { readonly type: "lease_expired" }
  | { readonly type: "delivery_due" }
  | { readonly type: "cancel"; readonly reason?: string };

/** What a decision depends on, besides the run and the fact. */
export interface Circumstances {
  readonly now: number;
  /** How long a wakeup for this run may go unanswered. Absent where workers poll, and none is sent again. */
  readonly dispatchTimeoutMs?: number;
}

/** The events with which a run begins. */
export function decideCreation(runAt: number, at: Circumstances): NextEvent[] {
  const created: NextEvent = { type: "run.created", runAt };
  return runAt > at.now ? [created] : [created, requestDelivery(at)];
}

/** The events that follow from a fact. There are none if the fact no longer concerns the run. */
export function decide(state: RunState, fact: Fact, at: Circumstances): NextEvent[] {
  if (isFinished(state.status)) return [];
  switch (fact.type) {
    case "attempt_ended":
      return endAttempt(state, fact, at);
    case "lease_expired":
      return expireLease(state, at);
    case "delivery_due":
      return state.lease ? [] : [requestDelivery(at)];
    case "cancel":
      if (state.status === "cancellation_requested") return [];
      return [{ type: state.lease ? "run.cancellation_requested" : "run.cancelled", reason: fact.reason }];
  }
}

function endAttempt(state: RunState, fact: Extract<Fact, { type: "attempt_ended" }>, at: Circumstances): NextEvent[] {
  const { ending, retry } = fact;
  const end: AttemptEnd<StoredValue> = { attempt: state.attempts, progress: fact.progress };

  if (state.status === "cancellation_requested") {
    if (ending.type === "threw") return [{ type: "run.failed", failure: ending.failure, ...end }];
    return [{ type: "run.cancelled", ...end }];
  }
  switch (ending.type) {
    case "returned":
      return [{ type: "run.succeeded", output: ending.output, outputError: ending.outputError, ...end }];
    case "released":
      return [{
        type: "run.released",
        runAt: at.now + ending.delayMs,
        reason: ending.reason,
        meta: ending.meta,
        ...end,
      }];
    case "handed_back":
      // It keeps its due time, and with that its place in line.
      return [
        { type: "run.released", runAt: state.runAt, reason: ending.reason, handedBack: true, ...end },
        requestDelivery(at),
      ];
    case "threw":
    case "aborted": {
      const { failure } = ending;
      const failures = state.failures + 1;
      if (!failure.retryable || failures >= retry.maxAttempts) return [{ type: "run.failed", failure, ...end }];
      const runAt = at.now + retryDelay(retry.backoff, failures, fact.random);
      return [{ type: "run.retry_scheduled", failure, runAt, ...end }];
    }
  }
}

function expireLease(state: RunState, at: Circumstances): NextEvent[] {
  if (!state.lease || state.lease.expiresAt > at.now) return [];
  const expired: NextEvent = {
    type: "run.lease_expired",
    workerId: state.lease.workerId,
    attempt: state.attempts,
    progress: state.progress,
  };
  if (state.status === "cancellation_requested") return [expired, { type: "run.cancelled" }];

  const lost = state.lostLeases + 1;
  if (lost < contractDefaults.lease.maxLostInARow) return [expired, requestDelivery(at)];
  const message = `The run lost its lease ${lost} times in a row. Its handler may be crashing the process, ` +
    `or blocking the event loop for longer than the lease.`;
  return [expired, {
    type: "run.failed",
    failure: { code: "lease_expired", name: "RunlaneError", message, retryable: false },
  }];
}

function requestDelivery({ now, dispatchTimeoutMs }: Circumstances): NextEvent {
  if (dispatchTimeoutMs === undefined) return { type: "run.delivery_requested" };
  return { type: "run.delivery_requested", timeoutAt: now + dispatchTimeoutMs };
}
