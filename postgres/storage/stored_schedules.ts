import type {
  CreateResult,
  ScheduleChange,
  ScheduleGroup,
  ScheduleQuery,
  Scope,
  StoredSchedule,
} from "@runlane/core/adapter";
import type { Pool } from "../connection/pool.ts";
import { type Query, rowsOf, type Session } from "../connection/session.ts";
import { createIn, unlessLocked } from "./create.ts";
import { inEnvironment } from "./lookups.ts";

interface ScheduleRow {
  id: string;
  revision: string;
  group_name: string;
  due_at: number | null;
  body: string;
  payload: string | null;
  payload_marks: string | null;
}

export async function listStoredSchedules(
  session: Session,
  { environment }: Scope,
  query: ScheduleQuery,
): Promise<StoredSchedule[]> {
  const table = `${session.schema}.stored_schedules`;
  const source = {
    ids: `unnest($ids::text[]) as wanted (wanted_id), lateral (${byId(table, "wanted_id")} limit 1) s`,
    page: `${table} where environment = $environment and id >= $from order by id limit $limit::integer`,
    due: `${table}
      where ${inEnvironment} and group_name = $group and due_at <= $until::bigint
      order by due_at
      limit $limit::integer`,
  }[query.type];
  const payload = query.withPayloads ? "payload, payload_marks" : "null as payload, null as payload_marks";
  const rows = await rowsOf<ScheduleRow>(session, {
    text: `select id, revision, group_name, due_at, body, ${payload} from ${source}`,
    values: { ...query, environment },
  });
  return rows.map(({ id, revision, group_name: group, due_at, body, payload: json, payload_marks }) => ({
    ...{ id, revision, group, dueAt: due_at ?? undefined, body },
    payload: json === null ? undefined : { json, marks: payload_marks ?? undefined },
  }));
}

/** Hops from the first entry of one group to that of the next. */
export async function listScheduleGroups(session: Session, { environment }: Scope): Promise<ScheduleGroup[]> {
  const firstAfter = (group: string): string =>
    `select group_name, due_at
    from ${session.schema}.stored_schedules
    where ${inEnvironment} and group_name > ${group} and due_at is not null
    order by group_name, due_at
    limit 1`;
  const rows = await rowsOf<{ group_name: string; due_at: number }>(session, {
    text: `with recursive firsts as (
        (${firstAfter("''")})
        union all
        select next.* from firsts, lateral (${firstAfter("firsts.group_name")}) next
      )
      select group_name, due_at from firsts`,
    values: { environment },
  });
  return rows.map(({ group_name: group, due_at: dueAt }) => ({ group, dueAt }));
}

/** If an application's open transaction holds the key of a run, halving finds it, and the other changes go through. */
export async function changeStoredSchedules(
  pool: Pool,
  scope: Scope,
  changes: readonly ScheduleChange[],
  lockTimeout?: string,
): Promise<(CreateResult[] | undefined)[]> {
  if (changes.length === 0) return [];
  const results = await unlessLocked(pool, async (session) => {
    const rows = await rowsOf<{ id: string }>(session, writeSchedules(session.schema, scope, changes));
    const written = new Set(rows.map(({ id }) => id));
    const created = await createIn(session, scope, changes.flatMap(({ id, runs }) => written.has(id) ? runs : []));
    return changes.map(({ id, runs }) => written.has(id) ? created.splice(0, runs.length) : undefined);
  }, lockTimeout);
  if (results || changes.length === 1) return results ?? [undefined];
  const half = changes.length >> 1;
  return [
    ...await changeStoredSchedules(pool, scope, changes.slice(0, half), "1ms"),
    ...await changeStoredSchedules(pool, scope, changes.slice(half), "1ms"),
  ];
}

/** Gives the ids that it has written. A row that is locked is about to get another revision, so it is passed by. */
function writeSchedules(schema: string, { environment }: Scope, changes: readonly ScheduleChange[]): Query {
  const table = `${schema}.stored_schedules`;
  const rows = changes.map(({ id, revision, next, keepsPayload }) => ({
    ...{ id, expected: revision, revision: next?.revision, group_name: next?.group, due_at: next?.dueAt },
    ...{ body: next?.body, keeps: keepsPayload, payload: next?.payload?.json, payload_marks: next?.payload?.marks },
  }));
  const text = `with given as materialized (
      select *
      from json_to_recordset($rows::text::json) as c (
        id text, expected text, revision text, group_name text, due_at bigint, body text,
        keeps boolean, payload text, payload_marks text
      )
    ),
    held as materialized (
      select c.*, s.ctid as place
      from given c, lateral (${byId(table, "c.id")} and revision = c.expected for update skip locked) s
    ),
    deleted as (
      delete from ${table}
      where ctid = any(array(select place from held where revision is null))
      returning id
    ),
    replaced as (
      update ${table} s
      set revision = c.revision, group_name = c.group_name, due_at = c.due_at, body = c.body,
        payload = case when c.keeps then s.payload else c.payload end,
        payload_marks = case when c.keeps then s.payload_marks else c.payload_marks end
      from held c
      where c.revision is not null and s.ctid = c.place
      returning s.id
    ),
    inserted as (
      insert into ${table} (environment, id, revision, group_name, due_at, body, payload, payload_marks)
      select $environment, id, revision, group_name, due_at, body, payload, payload_marks
      from given
      where expected is null
      order by id
      on conflict do nothing
      returning id
    )
    select id from deleted union all select id from replaced union all select id from inserted`;
  return { text, values: { environment, rows: JSON.stringify(rows) } };
}

function byId(table: string, id: string): string {
  return `select ctid, * from ${table} where environment = $environment and id = ${id}`;
}
