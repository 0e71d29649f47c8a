import type { CatalogItem, Scope } from "@runlane/core/adapter";
import { rowsOf, type Session } from "../connection/session.ts";

export async function putCatalog(
  session: Session,
  { environment, now }: Scope,
  items: readonly CatalogItem[],
): Promise<void> {
  const table = `${session.schema}.catalog_items`;
  const latest = new Map(items.map((item) => [`${item.kind} ${item.id}`, item]));
  await session.run({
    // Workers that start together write the same items, so they must lock them in the same order.
    text: `insert into ${table} (environment, kind, id, body, expires_at)
      select $1, kind, id, body, "expiresAt"
      from json_to_recordset($2::text::json) as c (kind text, id text, body text, "expiresAt" bigint)
      order by kind, id
      on conflict (environment, kind, id) do update set body = excluded.body, expires_at = excluded.expires_at`,
    values: [environment, JSON.stringify([...latest.values()])],
  }, {
    text: `delete from ${table}
      where ctid = any(array(
        select ctid from ${table} where environment = $1 and expires_at <= $2::bigint for update skip locked
      ))`,
    values: [environment, now],
  });
}

export async function listCatalog(
  session: Session,
  { environment, now }: Scope,
  kind: CatalogItem["kind"],
): Promise<CatalogItem[]> {
  const rows = await rowsOf(session, {
    text: `select id, body, expires_at
      from ${session.schema}.catalog_items
      where environment = $1 and kind = $2 and coalesce(expires_at > $3::bigint, true)
      order by id`,
    values: [environment, kind, now],
  }) as [string, string, number | null][];
  return rows.map(([id, body, expiresAt]) => ({ kind, id, body, expiresAt: expiresAt ?? undefined }));
}
