import type { RunRecord } from "@runlane/core/adapter";
import type { Statements } from "./statements.ts";

/** Tags with more runs than this all count as common. */
const mostCounted = 10_000;

/** Enters a run in the index of tags. The trigger `runs_untag` takes out a run that is deleted. */
export function addTags(sql: Statements, serial: number, { id, createdAt, tags = [] }: RunRecord): void {
  for (const tag of tags) {
    sql.run("insert or replace into tags values (:environment, :tag, :createdAt, :id, :serial)", {
      tag,
      createdAt,
      id,
      serial,
    });
  }
}

export function removeTags(sql: Statements, { id, createdAt, tags = [] }: RunRecord): void {
  for (const tag of tags) {
    sql.run(
      "delete from tags where environment = :environment and tag = :tag and created_at = :createdAt and id = :id",
      {
        tag,
        createdAt,
        id,
      },
    );
  }
}

/** The one of these tags that the fewest runs have. */
export function rarestTag(sql: Statements, tags: readonly string[]): string {
  if (tags.length === 1) return tags[0]!;
  return sql.get<{ tag: string }>(
    `select value as tag
    from json_each(:tags) as wanted
    order by (
      select count(*) from (select 1 from tags where environment = :environment and tag = wanted.value limit ${mostCounted})
    )
    limit 1`,
    { tags: JSON.stringify(tags) },
  )!.tag;
}

/** The condition that a row of `runs` has the tag that is bound under this name. */
export function hasTag(name: string): string {
  return `exists (
    select 1 from tags as own
    where own.environment = runs.environment and own.tag = ${name} and own.created_at = runs.created_at and own.id = runs.id
  )`;
}
