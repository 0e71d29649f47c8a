import type { RunRecord } from "../contracts/records.ts";
import { mustStartInTime, type StartWindow, windowFrom } from "../lifecycle/expiry.ts";
import type { Store } from "./store.ts";

/** The window of a run that has `startWithin` and has yet to start. It needs the whole run. */
export function startWindowOf(store: Store, run: RunRecord): StartWindow | Promise<StartWindow> | undefined {
  if (!mustStartInTime(run)) return undefined;
  return run.follows === undefined ? windowFrom(run, firstDueAt(run)) : ofSuccessor(store, run, run.follows);
}

/** A run that is held for want of a key gets a new time at each try. Its window then counts from its first claim. */
function firstDueAt({ state: { runAt, startedAt = Infinity } }: RunRecord): number {
  return Math.min(runAt, startedAt);
}

/** The successor of a debounced run comes due no earlier than that one's end. */
async function ofSuccessor(store: Store, run: RunRecord, follows: string): Promise<StartWindow> {
  const { waitingFor, lease, updatedAt } = run.state;
  const runAt = firstDueAt(run);
  const earlier = await store.runs.outline(follows);
  const isThere = earlier !== undefined && earlier.createdAt <= run.createdAt;
  // Once a successor is queued, its own time says when it came due. Before that, it has the benefit of the doubt.
  const ifPruned = lease ? updatedAt : waitingFor ? store.clock.now() : runAt;
  return windowFrom(run, Math.max(runAt, isThere ? earlier.state.finishedAt ?? store.clock.now() : ifPruned))!;
}
