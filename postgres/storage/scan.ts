import type { RunRecord, RunScan, Scope } from "@runlane/core/adapter";
import { beforeAll, floorOf, latestSummary } from "../changes/log.ts";
import { codeOf, type Query, rowsOf, type Session } from "../connection/session.ts";
import { expiredLeases, keyedRuns, overdueDeliveries, runsOfKey } from "./indexes.ts";
import { isLeaseFree } from "./lease_pins.ts";
import { inEnvironment } from "./lookups.ts";
import { activeColumns, type RunRow, toRun } from "./rows.ts";
import { isHeldBack } from "./successors.ts";

/** What a read-only transaction, and a role that may not update, answer to a locking read. */
const mayNotLock = ["25006", "42501"];

/** Overdue runs that are locked are passed by: somebody is at them, and to wait for that would hold up a worker. */
export async function scanRuns(session: Session, scope: Scope, scan: RunScan): Promise<RunRecord[]> {
  const { schema } = session;
  if (scan.type === "next_in_line") return (await rowsOf<RunRow>(session, nextInLine(schema, scope, scan))).map(toRun);
  const runs = scan.type === "expired_leases"
    ? expiredLeases(schema, floorOf(schema, "expires_at"), `and ${isLeaseFree}`)
    : overdueDeliveries(schema, floorOf(schema, "deliver_at"), `and not (${isHeldBack(schema)})`);
  const text = `with ${latestSummary(schema)} select ${
    activeColumns(scan.omitValuesOver)
  } ${runs} limit $limit::integer`;
  const values = { environment: scope.environment, limit: scan.limit, now: scope.now };
  const rows = await rowsOf<RunRow>(session, { text: `${text} for no key update skip locked`, values }).catch(
    (error) => {
      // Such a session only looks, as `diagnose()` does, so no lock can hold it up.
      if (mayNotLock.includes(codeOf(error) ?? "")) return rowsOf<RunRow>(session, { text, values });
      throw error;
    },
  );
  return rows.map(toRun);
}

/** Hops through the index from one priority to the next, and reads the head of each until it has enough. */
function nextInLine(schema: string, scope: Scope, scan: RunScan & { type: "next_in_line" }): Query {
  const { limit, queue, key, omitValuesOver } = scan;
  const firstLevel = (condition: string): string =>
    `select r.queue, r.priority
    from ${schema}.active_runs r
    where r.ready and r.${inEnvironment} and r.queue = $queue and ${condition}
    order by r.priority desc
    limit 1`;
  const floor = `array[${beforeAll}, ${beforeAll}]`;
  const heads =
    (key === undefined
      ? [runsOfKey(schema, "l", "''", floor), keyedRuns(schema, "l", floor)]
      : [runsOfKey(schema, "l", "$key", floor)]).map((runs) => `(select r.* ${runs} limit $limit::integer)`);
  const text = `with recursive levels as (
      (${firstLevel("true")})
      union all
      select next.* from levels l, lateral (${firstLevel("r.priority < l.priority")}) next
    )
    select ${activeColumns(omitValuesOver)}
    from (
      select r.*
      from levels l, lateral (select * from (${heads.join(" union all ")}) r order by due_at, serial) r
      limit $limit
    ) r
    order by r.priority desc, r.due_at, r.serial`;
  return { text, values: { environment: scope.environment, limit, queue, key } };
}
