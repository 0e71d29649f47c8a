import { claimDueAt, deliveryDueAt, type RunState } from "@runlane/core/adapter";

/*
 * A successor is a scheduled run that waits for the end of its debounce key's earlier run. It may be written in the
 * application's transaction, and the earlier run's end must not wait for that. So neither takes the locks of
 * `waiters.ts`, and the end may fail to wake the successor.
 *
 * To make up for that, a successor stays among the timers. When its time comes, whoever would make it ready looks for
 * the earlier run first. While that is active, the successor is put off again.
 */

/** Whether a run with this state is a successor. */
export function isSuccessor({ status, waitingFor }: RunState): boolean {
  return status === "scheduled" && waitingFor !== undefined;
}

/** The `due_at` and `deliver_at` of a run. */
export function dueTimesOf(state: RunState): [dueAt: number | undefined, deliverAt: number | undefined] {
  return isSuccessor(state) ? [state.runAt, state.runAt] : [claimDueAt(state), deliveryDueAt(state)];
}

/** Whether the row `r` is a successor whose earlier run is active. */
export function isHeldBack(schema: string): string {
  return `case when r.status = 'scheduled' and r.waiting_for is not null then (
    select true
    from ${schema}.active_runs earlier
    where earlier.id = r.waiting_for -> 'runIds' ->> 0 and earlier.environment = $environment
  ) end is not null`;
}

/** When to look again at the row `r`, which is held back: after as long as it has waited, from a second to a minute. */
export const nextLook = "$now::bigint + least(greatest($now::bigint - r.run_at, 1000), 60000)";
