import { inEnvironment } from "./lookups.ts";
import { isLeased } from "./rows.ts";

/*
 * The ways to walk the active runs `r`, each in exactly the order of its index and from a floor (see `changes/log.ts`).
 * A floor that is null gives no rows. `level` names a row that has a queue and a priority.
 */

/** The ready runs of one level and key, where `''` is none. */
export function runsOfKey(schema: string, level: string, key: string, floor: string, also = ""): string {
  return readyRuns(schema, `r.ready and r.concurrency_key = ${key} ${also}`, level, floor);
}

/** The ready runs of one level that have a key, whichever it is. */
export function keyedRuns(schema: string, level: string, floor: string, also = ""): string {
  return readyRuns(schema, `case when r.ready then r.concurrency_key <> '' end ${also}`, level, floor);
}

function readyRuns(schema: string, condition: string, level: string, floor: string): string {
  return `from ${schema}.active_runs r
    where ${condition} and r.${inEnvironment} and r.queue = ${level}.queue and r.priority = ${level}.priority
      and (r.due_at, r.serial) >= ((${floor})[1], (${floor})[2])
    order by r.due_at, r.serial`;
}

/** The runs whose time has come, and that are not yet ready. */
export function dueTimers(schema: string, floor: string, also = ""): string {
  return upToNow(schema, `not r.ready ${also}`, "due_at", floor);
}

export function overdueDeliveries(schema: string, floor: string, also = ""): string {
  return upToNow(schema, `true ${also}`, "deliver_at", floor);
}

export function expiredLeases(schema: string, floor: string, also = ""): string {
  return upToNow(schema, `r.${isLeased} ${also}`, "lease_expires_at", floor);
}

/** The runs that hold a lease, in no order. */
export function leasedRuns(schema: string, floor: string): string {
  return `from ${schema}.active_runs r where r.${isLeased} and r.${inEnvironment} and r.lease_expires_at >= ${floor}`;
}

function upToNow(schema: string, condition: string, time: string, floor: string): string {
  return `from ${schema}.active_runs r
    where ${condition} and r.${inEnvironment} and r.${time} >= ${floor} and r.${time} <= $now::bigint
    order by r.${time}`;
}
