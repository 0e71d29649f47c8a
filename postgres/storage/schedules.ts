import type { CreateResult, NewRun, ScheduleCursor, Scope } from "@runlane/core/adapter";
import type { Pool } from "../connection/pool.ts";
import { rowsOf, type Session } from "../connection/session.ts";
import { createIn, unlessLocked } from "./create.ts";

/** Long enough for another ticker's transaction. Past it, an application holds a key; the next tick tries again. */
const lockTimeout = "1s";

export async function listSchedules(session: Session, { environment }: Scope): Promise<ScheduleCursor[]> {
  const rows = await rowsOf(session, {
    text: `select id, version, through, timing from ${session.schema}.schedule_cursors where environment = $1`,
    values: [environment],
  }) as [string, number, number, string][];
  return rows.map(([id, version, through, timing]) => ({ id, version, through, timing }));
}

export function advanceSchedule(
  pool: Pool,
  scope: Scope,
  { id, version, through, timing }: ScheduleCursor,
  items: readonly NewRun[],
): Promise<CreateResult[] | undefined> {
  const table = `${pool.schema}.schedule_cursors`;
  const text = version === 1
    ? `insert into ${table} (environment, id, version, through, timing)
      values ($1, $2, $3::bigint, $4::bigint, $5)
      on conflict do nothing
      returning id`
    : `update ${table}
      set version = $3::bigint, through = $4::bigint, timing = $5
      where environment = $1 and id = $2 and version = $3 - 1
      returning id`;
  return unlessLocked(pool, async (session) => {
    const won = await rowsOf(session, { text, values: [scope.environment, id, version, through, timing] });
    return won.length > 0 ? await createIn(session, scope, items) : undefined;
  }, lockTimeout);
}
