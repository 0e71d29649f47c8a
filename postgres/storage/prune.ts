import type { PruneReport, PruneRequest, Scope } from "@runlane/core/adapter";
import { forgetStarts } from "../changes/fold.ts";
import type { Session } from "../connection/session.ts";
import { inEnvironment } from "./lookups.ts";
import { addToTallies, tallyFinished, tallyRuns } from "./tallies.ts";
import { addToTotals } from "./totals.ts";

/** Deletes one page of old finished runs, and all that belongs to them, in one statement. */
export async function pruneRuns(
  session: Session,
  scope: Scope,
  request: PruneRequest,
): Promise<PruneReport> {
  const s = session.schema;
  const { statuses, before, after, limit, runIds } = request;
  const deleteAll = (table: string, column: string, within = "environment = $environment"): string =>
    `delete from ${s}.${table} where ${column} = any(array(select id from pruned)) and ${within}`;
  const chosen = runIds ? "r.id = any($runIds::text[])" : "$runIds::text[] is null";
  const isSpared = request.sparesKeyHolders
    ? `coalesce(${holdsKey(s)}, ${hasFailedParent(s)}, ${isNeeded(s)})`
    : isNeeded(s);
  const text = `with page as materialized (
      select r.*, row_number() over (order by r.updated_at, r.id) as place
      from unnest($statuses::text[]) as wanted (status), lateral (
        select r.id, r.updated_at, r.parent_run_id,
          case when r.attempts = 0 then r.origin ->> 'follows' end as follows
        from ${s}.finished_runs r
        where r.environment = $environment and r.status = wanted.status and ${chosen}
          and r.updated_at < $before::bigint and (r.updated_at, r.id) > ($afterTime::bigint, $afterId)
        order by r.updated_at, r.id
        limit $limit::integer + 1
      ) r
    ),
    pruned as (
      delete from ${s}.finished_runs
      where environment = $environment
        and id = any(array(select p.id from page p where p.place <= $limit and not ${isSpared}))
      returning id, queue, status, updated_at, started_at
    ),
    events as (${deleteAll("run_events", "run_id")}),
    entries as (${deleteAll("run_entries", "run_id")}),
    keys as (${deleteAll("run_keys", "run_id", inEnvironment)}),
    tags as (${deleteAll("run_tags", "run_id")}),
    outbox as (${deleteAll("outbox_messages", "run_id")}),
    waits as (${deleteAll("run_waiters", "waiter_id", inEnvironment)}),
    watches as (
      delete from ${s}.run_watches w
      where w.watcher_id collate "POSIX" = any(array(select id from pruned)) and w.${inEnvironment}
    ),
    ${correctTallies(s)},
    totalled as (${addToTotals(s, "select queue, status, 0, 0, count(*) from pruned group by 1, 2")})
    select (select count(*) from pruned) as pruned, last.updated_at, last.id
    from (select) one
    left join page last on last.place = $limit and exists (select from page where place > $limit)`;
  const values = {
    environment: scope.environment,
    now: scope.now,
    statuses,
    before,
    afterTime: after?.time ?? Number.MIN_SAFE_INTEGER,
    afterId: after?.id ?? "",
    limit,
    runIds,
  };
  // Runs are taken out of the tallies, so they must be in them.
  const results = await session.run(tallyFinished(s, scope), forgetStarts(s, scope), { text, values });
  const { pruned, id, updated_at } = results[2]![0] as { pruned: number; id: string | null; updated_at: number | null };
  return { pruned, next: id === null ? undefined : { time: updated_at!, id } };
}

/** True if the finished run `p` holds a key whose release is still to come, and otherwise null. */
function holdsKey(schema: string): string {
  return `(
    select true
    from ${schema}.run_keys k
    where k.run_id = p.id and k.${inEnvironment} and k.expires_at > $now::bigint
    limit 1
  )`;
}

/** True if the finished run `p` is the child of a failed run, and otherwise null. */
function hasFailedParent(schema: string): string {
  return `case when p.parent_run_id is not null then (
    select nullif(f.status = 'failed', false)
    from ${schema}.finished_runs f
    where f.id = p.parent_run_id and f.environment = $environment
    limit 1
  ) end`;
}

/** Whether the finished run `p` is the child, parent, source or unstarted successor of an active run, or is awaited or watched by one. */
function isNeeded(schema: string): string {
  const isActive = (condition: string, scope = "environment = $environment"): string =>
    `(select true from ${schema}.active_runs a where ${condition} and a.${scope} limit 1)`;
  return `coalesce(
    ${isActive("a.id = p.parent_run_id")},
    case when p.follows is not null then ${isActive("a.id = p.follows")} end,
    ${isActive("a.parent_run_id = p.id", inEnvironment)},
    ${isActive("a.source_run_id = p.id", inEnvironment)},
    (
      select true
      from ${schema}.run_waiters w
      where w.awaited_id = p.id and w.environment = $environment and ${
    isActive("a.id = w.waiter_id and a.sequence = w.sequence")
  }
      limit 1
    ),
    (
      select true
      from ${schema}.run_watches w
      where w.watched_id = p.id and w.environment = $environment and ${isActive("a.id = w.watcher_id")}
      limit 1
    ),
    false
  )`;
}

/** The minutes that lose runs are taken out of every connection's tallies, and what is left goes back as one row. */
function correctTallies(schema: string): string {
  const left = `select queue, status, minute, sum(count), sum(duration_ms)
    from (select * from taken union all select * from lost) parts
    group by 1, 2, 3
    having sum(count) <> 0`;
  return `lost as materialized (${tallyRuns("select * from pruned", -1)}),
    taken as (
      delete from ${schema}.queue_tallies
      where ctid = any(array(
        select t.ctid
        from lost, lateral (
          select t.ctid
          from ${schema}.queue_tallies t
          where t.environment = $environment
            and t.minute = lost.minute and t.queue = lost.queue and t.status = lost.status
          for update skip locked
        ) t
      ))
      returning queue, status, minute, count, duration_ms
    ),
    tallied as (${addToTallies(schema, left)})`;
}
