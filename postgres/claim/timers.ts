import type { Scope } from "@runlane/core/adapter";
import { rowsOf, type Session } from "../connection/session.ts";
import { dueTimers } from "../storage/indexes.ts";
import { lineColumns, markLines } from "../storage/markers.ts";
import { isHeldBack, nextLook } from "../storage/successors.ts";

/** The most that come in together. If more come due at once, priority holds among this many at a time. */
const maxTimers = 5000;

/**
 * Runs that are not due are kept out of the indexes that claims walk. This brings in those whose time has come, which
 * costs each of them one write. It answers whether there were any that others did not have locked.
 */
export async function wakeTimers(session: Session, { environment, now }: Scope, floor: number): Promise<boolean> {
  const { schema } = session;
  const text = `with woken as (
      update ${schema}.active_runs r
      set (ready, due_at, deliver_at) = (
        select not is_held, coalesce(next_look, r.due_at), coalesce(next_look, r.deliver_at)
        from (select ${
    isHeldBack(schema)
  } as is_held offset 0) h, lateral (select case when is_held then ${nextLook} end) n (next_look)
      )
      where ctid = any(array(
        select r.ctid ${dueTimers(schema, "$floor::bigint")} limit ${maxTimers} for no key update skip locked
      ))
      returning ${lineColumns}
    ),
    ${markLines(schema, "woken")}
    select true as woke where exists (select from woken)`;
  return (await rowsOf(session, { text, values: { environment, now, floor } })).length > 0;
}
