import type { RunState } from "../contracts/records.ts";

/** From when a worker may claim a run. Never, while it is leased, finished, or waiting with no deadline. */
export function claimDueAt(state: RunState): number | undefined {
  if (state.lease || state.finishedAt !== undefined) return undefined;
  return state.waitingFor ? state.waitingFor.until : state.runAt;
}

/** From when `tick()` must ask for a run's delivery: when its wait ends, or when its wakeup goes unanswered. */
export function deliveryDueAt(state: RunState): number | undefined {
  return state.status === "queued" ? state.dispatchTimeoutAt : claimDueAt(state);
}
