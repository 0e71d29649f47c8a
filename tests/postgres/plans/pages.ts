import type { Scene } from "../scene.ts";

/** A server that counts pages, and on which only the test changes statistics. */
export const countingSettings: Record<string, string> = {
  shared_preload_libraries: "pg_stat_statements",
  autovacuum: "off",
  wal_level: "minimal",
  max_wal_senders: "0",
};

/** How often a statement of Runlane's ran, and the pages that it touched on average. */
export interface Reading {
  readonly query: string;
  readonly calls: number;
  readonly pages: number;
}

/** The pages that each statement touched while `work` ran, by the statement's id. */
export async function pagesByStatement({ sql }: Scene, work: () => Promise<unknown>): Promise<Map<string, Reading>> {
  await sql`create extension if not exists pg_stat_statements schema public`;
  await sql`select pg_stat_statements_reset()`;
  await work();
  const rows =
    await sql`select queryid::text, query, calls::integer, (shared_blks_hit + shared_blks_read)::integer as pages
    from pg_stat_statements
    where query like '%"runlane".%'`;
  return new Map(rows.map(({ queryid, query, calls, pages }) => [queryid, { query, calls, pages: pages / calls }]));
}
