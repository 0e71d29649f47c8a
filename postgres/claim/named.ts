import type { ClaimRequest, RunRecord, Scope } from "@runlane/core/adapter";
import { floorOf, latestSummary } from "../changes/log.ts";
import type { Session } from "../connection/session.ts";
import { leasedRuns } from "../storage/indexes.ts";
import { isHeldBack } from "../storage/successors.ts";
import { type ClaimRow, claimValues, leaseAdmitted, toClaimed } from "./lease.ts";
import { keyRoom, leaseCounts, lockQueues, needsOf, openQueues, queuesValue } from "./limits.ts";

/** Leases those of the runs that `runIds` names which are due and within their limits. It needs no cursor. */
export async function claimNamed(session: Session, scope: Scope, request: ClaimRequest): Promise<RunRecord[]> {
  const { schema } = session;
  const { runIds, limit, omitValuesOver } = request;
  const queues = request.queues.map((queue) => ({ ...queue, fair: false }));
  const needs = needsOf(queues);
  const leases = `select l.*
    from json_to_recordset($queues::text::json) as q (name text, concurrency integer, total integer), lateral (
      select r.queue, r.concurrency_key as key, 1 as count
      ${leasedRuns(schema, floorOf(schema, "expires_at"))} and r.queue = q.name
      offset 0
    ) l
    where coalesce(q.concurrency, q.total) is not null`;
  const order = "order by priority desc, due_at, serial";
  const text = `with ${needs.leases ? `${latestSummary(schema)}, ${leaseCounts(leases)},` : ""}
    ${openQueues(schema, needs)},
    named as (
      select r.*, q.room, ${keyRoom(schema, needs, "r.key")} as key_room
      from (select distinct unnest($runIds::text[]) as id) wanted, lateral (
        select ctid as place, sequence, task_id, queue, concurrency_key as key, priority, due_at, serial, ready
        from ${schema}.active_runs r
        where r.id = wanted.id and r.environment = $environment and not (${isHeldBack(schema)})
        offset 0
      ) r
      join queues q on q.name = r.queue
      where (r.ready or r.due_at <= $now::bigint) and r.task_id = any($taskIds::text[])
    ),
    admitted as materialized (
      select place, sequence, queue, key, row_number() over (${order}) as nth
      from (
        select *, row_number() over (partition by queue ${order}) as nth_of_queue
        from (select *, row_number() over (partition by queue, key ${order}) as nth_of_key from named) n
        where key_room is null or nth_of_key <= key_room
      ) n
      where room is null or nth_of_queue <= room
    ),
    ${leaseAdmitted(schema, needs, omitValuesOver)}`;
  const values = { ...claimValues(scope, request, limit), runIds, queues: queuesValue(queues), leases: "{}" };
  const results = await session.run(...lockQueues(schema, scope, queues), { text, values });
  return toClaimed(results.at(-1) as ClaimRow<null>[], request)[0];
}
