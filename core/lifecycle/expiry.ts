import type { RunRecord, StoredValue } from "../contracts/records.ts";
import type { RunFailure } from "../contracts/run.ts";

/*
 * Expiry needs no index of its own. A run that waits for its time is among the due deliveries from then on, and no
 * request for its delivery times out later than its window ends. So `tick()` comes to each run when it expires.
 */

/** The time in which a run must start. */
export interface StartWindow {
  /** When it came due. */
  readonly from: number;
  /** From when it is too late. */
  readonly until: number;
}

/** The window of a run with these options that comes due at that time, if it has one. */
export function windowFrom({ options }: Pick<RunRecord, "options">, from: number): StartWindow | undefined {
  return options?.startWithin === undefined ? undefined : { from, until: from + options.startWithin };
}

/**
 * Whether a run has `startWithin`, and no attempt that has ended can have called its handler. One that lost its lease
 * may have, so it counts as a start.
 */
export function mustStartInTime({ options, state }: RunRecord): boolean {
  if (options?.startWithin === undefined || state.pendingOutcome || state.finishedAt !== undefined) return false;
  return state.attempts - (state.lease ? 1 : 0) === (state.unstarted ?? 0);
}

/** The failure of a run that has missed its window. */
export function expiredFailure({ from, until }: StartWindow): RunFailure<StoredValue> {
  const message = `The run did not start within ${until - from}ms of coming due, so its handler was not called.`;
  return { code: "expired", name: "RunlaneError", message, retryable: false };
}
