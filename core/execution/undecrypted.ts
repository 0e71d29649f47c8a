import type { RunlaneError } from "../contracts/errors.ts";
import type { RunRecord } from "../contracts/records.ts";
import type { Ending } from "../lifecycle/facts.ts";

/** At first another worker may have the key, as in a rolling deploy. Each further try adds to the run's history. */
const leastDelayMs = 10_000;
const mostDelayMs = 5 * 60_000;

/** The ending that puts a run aside, because this process cannot decrypt something that it needs. */
export function holdingUndecrypted(
  { state }: RunRecord,
  { message }: RunlaneError,
  now: number,
): Extract<Ending, { type: "held" }> {
  const mayBeHeld = state.failure?.code === "decryption_failed" || state.pendingOutcome !== undefined;
  const heldMs = mayBeHeld ? now - (state.startedAt ?? now) : 0;
  return {
    type: "held",
    // It has no stack and no meta, which this process would encrypt with a key that may be the wrong one.
    failure: { code: "decryption_failed", name: "RunlaneError", message, retryable: false },
    delayMs: Math.round(Math.min(Math.max(heldMs / 10, leastDelayMs), mostDelayMs)),
  };
}
