import { byKey } from "./lookups.ts";

/** Tags with more runs than this all count as common. */
const mostCounted = 10_000;

/** A step of a write. Needs `accepted (id, at, tags)`. */
export function putTags(schema: string): string {
  return `tagged as (
    insert into ${schema}.run_tags (environment, run_id, tag, created_at)
    select $environment, a.id, tag, a.at from accepted a, unnest(a.tags) as tag
    on conflict (run_id, environment, tag) do update set created_at = excluded.created_at
  )`;
}

/** A step of a write, which deletes the tags that its runs no longer have. Needs `accepted (id, tags)`. */
export function deleteOtherTags(schema: string): string {
  return `untagged as (
    delete from ${schema}.run_tags t
    using accepted a
    where ${byKey("t", "run_id", "a.id")} and t.tag <> all(coalesce(a.tags, '{}'))
  )`;
}

/**
 * The `created_at` and `id` of the runs that have all the tags of the list `tags`. It walks the rarest of them, in any
 * order of those two columns.
 */
export function taggedRuns(schema: string, tags: string, count: number): string {
  const ofTag = (tag: string): string =>
    `from ${schema}.run_tags t where t.tag = ${tag} and t.environment = $environment collate "POSIX"`;
  if (count === 1) return `select t.created_at, t.run_id as id ${ofTag(`(${tags})[1]`)}`;
  const rarest = `(
    select wanted.tag
    from unnest(${tags}) as wanted (tag)
    order by (select count(*) from (select ${ofTag("wanted.tag")} limit ${mostCounted}) first)
    limit 1
  )`;
  return `select t.created_at, t.run_id as id
    ${ofTag(rarest)} and ${tags} <@ array(
      select own.tag collate "default"
      from ${schema}.run_tags own
      where own.run_id = t.run_id and own.environment = $environment and own.created_at = t.created_at
    )`;
}
