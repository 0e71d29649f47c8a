import type { ClaimQueue, Scope } from "@runlane/core/adapter";
import { rowsOf, type Session } from "../connection/session.ts";
import { startsInWindow } from "./lease.ts";

/** Counting back from the newest start, the one that fills the limit is the one that must leave the window. */
export async function getRateLimitEnd(
  session: Session,
  { environment, now }: Scope,
  { name, rateLimit }: ClaimQueue,
  key: string,
): Promise<number | undefined> {
  if (!rateLimit) return undefined;
  const text = `select max(s.expires_at)
    from (select $3::text as name, $4::boolean as per_key) q, lateral (
      select expires_at, sum(count) over (order by expires_at desc) as starts
      ${startsInWindow(session.schema, "$5::text")}
    ) s
    where s.starts >= $6::integer`;
  const values = [environment, now, name, rateLimit.perKey, key, rateLimit.limit];
  const [row] = await rowsOf(session, { text, values });
  return row![0] as number | null ?? undefined;
}
