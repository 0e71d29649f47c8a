import type { RunState } from "../contracts/records.ts";

/**
 * The part of a state that no store looks into and that claims leave alone. A run to which nothing special has happened
 * has none.
 */
export function detailsOf(state: RunState): Partial<RunState> | undefined {
  const { failures, releases, retries, recoveries, lostLeases, failure, pendingOutcome } = state;
  const { messages, hasChildren, hasCompensations, unstarted } = state;
  const counted = failures || releases || retries || recoveries || lostLeases || messages;
  if (!(counted || failure || pendingOutcome || hasChildren || hasCompensations)) return undefined;
  return {
    ...{ failures, releases, retries, recoveries, lostLeases, failure, pendingOutcome },
    ...{ messages, hasChildren, hasCompensations, unstarted },
  };
}
