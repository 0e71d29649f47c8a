import type { Run, RunFailure, WaitingFor } from "../contracts/run.ts";

/** A wait for more than 100 runs names this many, and nothing tells it from a wait for exactly that many. */
const namedOfMany = 10;

/**
 * Whether a run is held, because its code no longer fits its steps or a worker could not decrypt it. One that is
 * winding down keeps its own failure.
 */
export function isHeld({ status, failure, pendingOutcome }: {
  readonly status: string;
  readonly failure?: RunFailure;
  readonly pendingOutcome?: Run["pendingOutcome"];
}): boolean {
  const isHolding = failure?.code === "replay_mismatch" || failure?.code === "decryption_failed";
  return status === "released" && isHolding && !pendingOutcome;
}

/** Whether a wait may be for more runs than it names. */
export function mayOmitRuns({ runIds }: WaitingFor): boolean {
  return runIds?.length === namedOfMany;
}
