import type { Scope } from "@runlane/core/adapter";
import type { Query } from "../connection/session.ts";
import { byKey, inEnvironment } from "./lookups.ts";
import { lineColumns, markLines } from "./markers.ts";
import { isOver, isOverOrFinishing, lockRowOf, ofWatcher } from "./watches.ts";

/*
 * A run may park at the instant that the run it waits for finishes, and neither transaction sees the other's write.
 * A lock on the awaited row decides between them. The parking one asks for a key share, which only a delete conflicts
 * with. If it gets it, the finishing one waits, and its next statement sees the waiter. If it does not, the awaited
 * run is finishing or gone, and the parking one wakes itself.
 * Watches need one more lock, which `watches.ts` explains.
 */

/** What each of these statements gives for a run that it woke. */
export interface WokenRow {
  /** The run whose change woke it. */
  readonly cause: string;
  readonly id: string;
  readonly queue: string;
}

/** Only such a run `p` is woken by what it watches. */
const waitsForRuns = "p.waiting_for -> 'runIds' -> 0 is not null";

/**
 * Wakes the waiters and watchers of those of these runs that have finished. It must follow the statement that finished
 * them, and `markFinished`.
 */
export function wakeWaitersOf(schema: string, { environment, now }: Scope, ids: string[]): Query {
  const text = wake(
    schema,
    `select distinct on (w.waiter_id, w.sequence) w.*
    from (
      select awaited_id as cause, waiter_id, sequence
      from ${schema}.run_waiters
      where awaited_id = any($ids::text[]) and environment = $environment
      union all
      select watched_id, watcher_id, (
        select p.sequence
        from ${schema}.active_runs p
        where p.id = watcher_id and p.environment = $environment and ${waitsForRuns}
      )
      from ${schema}.run_watches
      where watched_id = any($ids::text[]) and environment = $environment
      offset 0
    ) w
    where ${isOver(schema, "w.cause")}
    order by w.waiter_id, w.sequence`,
  );
  return { text, values: { environment, now, ids } };
}

/** Takes the lock rows of those of these waiting runs that watch others, and wakes each whose row it cannot get. */
export function wakeIfContended(schema: string, { environment, now }: Scope, ids: string[]): Query {
  const lockRow = `select true from ${lockRowOf(schema, "p.id")}`;
  const text = wakeOwn(schema, `case when (${lockRow}) then (${lockRow} for update skip locked) is null end`);
  return { text, values: { environment, now, ids } };
}

/** Wakes those of these waiting runs that name or watch a run that is no longer active. It follows `wakeIfContended`. */
export function wakeIfOver(schema: string, { environment, now }: Scope, ids: string[]): Query {
  const text = wakeOwn(
    schema,
    `coalesce(
      (
        select true
        from ${schema}.run_waiters w
        where w.waiter_id = p.id and w.sequence = p.sequence and w.${inEnvironment}
          and ${isOverOrFinishing(schema, "w.awaited_id")}
        limit 1
      ),
      (
        select true
        from ${schema}.run_watches w
        where ${ofWatcher("p.id")} and w.ended and ${isOverOrFinishing(schema, "w.watched_id")}
        limit 1
      )
    )`,
  );
  return { text, values: { environment, now, ids } };
}

/** Wakes the runs `p` that `$ids` names, if they wait for runs and meet a condition. */
function wakeOwn(schema: string, condition: string): string {
  return wake(
    schema,
    `select p.id as cause, p.id as waiter_id, p.sequence
    from ${schema}.active_runs p
    where p.id = any($ids::text[]) and p.environment = $environment
      and case when ${waitsForRuns} then ${condition} end`,
  );
}

/** A successor keeps its time, and is not waited for: see `successors.ts`. */
function wake(schema: string, waits: string): string {
  const dueAt = "case when r.status = 'scheduled' then r.run_at else least(r.due_at, $now::bigint) end";
  return `with waits as materialized (${waits}),
    woken as (
      update ${schema}.active_runs r
      set ready = ${dueAt} <= $now::bigint, due_at = ${dueAt}, deliver_at = ${dueAt}
      from waits
      where ${byKey("r", "id", "waits.waiter_id")} and r.sequence = waits.sequence and r.ready is not true
        and case when r.status <> 'scheduled' then true else (
          select true
          from ${schema}.active_runs l
          where l.id = r.id and l.environment = $environment
          for no key update skip locked
        ) end
      returning waits.cause, r.id, ${lineColumns}
    ),
    ${markLines(schema, "woken")}
    select cause, id, queue from woken`;
}
