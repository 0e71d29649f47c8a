import type { Scope } from "@runlane/core/adapter";
import type { Query } from "../connection/session.ts";
import { lineColumns, markLines } from "./attachments.ts";
import { byKey, inEnvironment } from "./lookups.ts";

/*
 * A run may park at the instant that the run it waits for finishes, and neither transaction sees the other's write.
 * A lock on the awaited row decides between them. The parking one asks for a key share, which only a delete conflicts
 * with. If it gets it, the finishing one waits, and its next statement sees the waiter. If it does not, the awaited
 * run is finishing or gone, and the parking one wakes itself. Both statements give the cause, the run and its queue.
 */

/** Wakes the waiters of those of these runs that have finished. It must follow the statement that finished them. */
export function wakeWaitersOf(schema: string, scope: Scope, ids: string[]): Query {
  const text = wake(
    schema,
    `select distinct on (w.waiter_id, w.sequence) w.awaited_id as cause, w.waiter_id, w.sequence
    from (select * from ${schema}.run_waiters where awaited_id = any($3::text[]) and environment = $1 offset 0) w
    where (select true from ${schema}.active_runs a where a.id = w.awaited_id and a.environment = $1) is null
    order by w.waiter_id, w.sequence`,
  );
  return { text, values: [scope.environment, scope.now, ids] };
}

/** Wakes those of these waiting runs that wait for a run that is no longer active. */
export function wakeIfOver(schema: string, scope: Scope, ids: string[]): Query {
  const text = wake(
    schema,
    `select p.id as cause, p.id as waiter_id, p.sequence
    from ${schema}.active_runs p
    where p.id = any($3::text[]) and p.environment = $1 and (
      select true
      from ${schema}.run_waiters w
      where w.waiter_id = p.id and w.sequence = p.sequence and w.${inEnvironment} and (
        select true
        from ${schema}.active_runs a
        where a.id = w.awaited_id and a.environment = $1
        for key share skip locked
      ) is null
      limit 1
    )`,
  );
  return { text, values: [scope.environment, scope.now, ids] };
}

function wake(schema: string, waits: string): string {
  return `with waits as materialized (${waits}),
    woken as (
      update ${schema}.active_runs r
      set ready = true, due_at = least(r.due_at, $2::bigint), deliver_at = least(r.due_at, $2::bigint)
      from waits
      where ${byKey("r", "id", "waits.waiter_id")} and r.sequence = waits.sequence and r.ready is not true
      returning waits.cause, r.id, ${lineColumns}
    ),
    ${markLines(schema, "woken")}
    select cause, id, queue from woken`;
}
