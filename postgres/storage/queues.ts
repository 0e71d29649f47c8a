import type { RunStatus } from "@runlane/core";
import type { Backlog, QueueRecord, Scope } from "@runlane/core/adapter";
import { floorOf, latestSummary } from "../changes/log.ts";
import { readSummary } from "../changes/read.ts";
import { rowsOf, type Session } from "../connection/session.ts";
import { dueTimers, expiredLeases, keyedRuns, runsOfKey } from "./indexes.ts";
import { inGroup, runGroups } from "./groups.ts";
import { isHeldBack } from "./successors.ts";

interface Others {
  readonly finished: { readonly queue: string; readonly status: RunStatus; readonly count: number }[] | null;
  readonly paused: string[];
}

/** Counts come from the summary and the totals, so neither a backlog nor history costs anything here. */
export async function listQueues(
  session: Session,
  { environment, now }: Scope,
  onUnfolded: () => void,
): Promise<QueueRecord[]> {
  const { schema } = session;
  const finished = `select queue, status, sum(count) as count
    from (
      select queue, kind as status, count - pruned as count
      from ${schema}.queue_totals
      where environment = $environment and kind <> 'lease_expired'
      union all
      select queue, status, count from changes where minute is not null
    ) parts
    group by queue, status
    having sum(count) <> 0`;
  const extra = `json_build_object(
    'finished', (select json_agg(f) from (${finished}) f),
    'paused', array(select queue from ${schema}.paused_queues where environment = $environment)
  )`;
  const reading = await readSummary<Others>(session, environment, { extra });
  if (reading.isWritable && (!reading.logged || reading.unfolded > 0)) onUnfolded();
  const summary = reading.logged ?? reading.recount!;

  const first = (runs: string): string => `(select r.due_at ${runs} limit 1)`;
  const oldest = await rowsOf<{ queue: string; due_at: number }>(session, {
    text: `select queue, min(due_at) as due_at
      from (
        select l.queue,
          least(${first(runsOfKey(schema, "l", "''", "l.plain"))}, ${
      first(keyedRuns(schema, "l", "l.keyed"))
    }) as due_at
        from json_to_recordset($levels::text::json) as l (queue text, priority integer, plain bigint[], keyed bigint[])
        union all
        (select r.queue, r.due_at ${dueTimers(schema, "$timerAt::bigint", `and not (${isHeldBack(schema)})`)})
      ) due
      where due_at <= $now::bigint
      group by queue`,
    values: { environment, now, levels: summary.floorsJson(), timerAt: summary.times.timerAt },
  });

  const paused = new Set(reading.extra.paused);
  const counts = new Map([...paused].map((name) => [name, {} as Partial<Record<RunStatus, number>>]));
  for (const { queue, status, count } of [...summary.statusCounts(), ...reading.extra.finished ?? []]) {
    counts.set(queue, { ...counts.get(queue), [status]: count });
  }
  const dueAt = new Map(oldest.map(({ queue, due_at }) => [queue, due_at]));
  return Array.from(
    counts,
    ([name, counts]) => ({ name, paused: paused.has(name), counts, oldestDueAt: dueAt.get(name) }),
  );
}

/** However many tasks share a queue's limit, this many runs of each are counted. */
const leastCounted = 20;

interface BacklogRow {
  readonly queue: string;
  readonly task_id: string;
  readonly paused: boolean;
  readonly count: number;
  readonly due: number;
  readonly due_at: number | null;
  readonly is_partial: boolean;
}

/**
 * Counts the waiting runs. The tasks and statuses of a queue share its `limit`, and each gives the runs that were created
 * first. Those that are due by their time or by their lease are read from their own indexes, wherever they stand.
 */
export async function listBacklog(
  session: Session,
  { environment, now }: Scope,
  limit: number,
  hasGroups: boolean,
): Promise<Backlog[]> {
  const { schema } = session;
  const columns = `r.ctid as place, r.queue, r.task_id, r.created_at,
    case when not (${isHeldBack(schema)}) then coalesce(r.lease_expires_at, r.due_at) end as due_since`;
  const sample = `select r.*
    from (
      select *, greatest($limit::integer / count(*) over (partition by queue), ${leastCounted}) as share
      from (${runGroups(schema, "active_runs")}) g
    ) g, lateral (
      select ${columns}, row_number() over (order by r.created_at, r.id) = g.share as is_last
      from ${schema}.active_runs r
      where ${inGroup("active_runs")}
      order by r.created_at, r.id
      limit g.share
    ) r`;
  const all = `select ${columns}, false as is_last
    from ${schema}.active_runs r
    where r.environment = $environment and r.lease_token is null`;
  const text = `with ${latestSummary(schema)},
    sample as materialized (${hasGroups ? sample : all}),
    waiting as (
      select * from sample
      union all
      select *, false
      from (select ${columns} ${dueTimers(schema, floorOf(schema, "timer_at"))} limit $limit) r
      where exists (select from sample where is_last) and place not in (select place from sample)
      union all
      (select ${columns}, false ${expiredLeases(schema, floorOf(schema, "expires_at"))})
    )
    select
      queue, task_id, queue in (select queue from ${schema}.paused_queues where environment = $environment) as paused,
      count(*), count(*) filter (where due_since <= $now::bigint) as due, bool_or(is_last) as is_partial,
      min(greatest(due_since, created_at)) filter (where due_since <= $now::bigint) as due_at
    from waiting
    group by queue, task_id`;
  const rows = await rowsOf<BacklogRow>(session, { text, values: { environment, now, limit }, adHoc: !hasGroups });
  return rows.map(({ queue, task_id, paused, count, due, due_at, is_partial }) => (
    {
      queue,
      taskId: task_id,
      paused,
      count,
      due,
      oldestDueAt: due_at ?? undefined,
      ...is_partial && { isPartial: true },
    }
  ));
}
