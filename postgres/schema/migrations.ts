import { changeLogTables, changeLogTriggers, restoreTriggers } from "./change_log.ts";
import { format1 } from "./format_1.ts";
import { indexIfSmall, lateIndexes } from "./late_indexes.ts";
import { block, literal } from "./literal.ts";
import type { Step } from "./step.ts";

/**
 * Migration `n` takes a schema, given by its quoted name, from format version `n` to `n + 1`. A released migration
 * never changes.
 *
 * Workers lock tables in many orders, so an upgrade that held one table while it asked for the next would deadlock with
 * them. Each step of an upgrade is therefore a transaction of its own. Only the last records the version: those before
 * it must be harmless to the older format's processes, and to run again after a kill.
 */
export const migrations: readonly ((schema: string) => Step[])[] = [
  (s) => [{ sql: `${format1(s)}\n\ninsert into ${s}.runlane_format values (1);` }],
  (s) => [
    // In a publication, a table without a primary key refuses updates and deletes unless the whole row identifies it.
    // A key would mean a rewrite and one more index for every claim to keep. These rows are short and hold no json,
    // which a subscriber could not compare, and of two equal rows it does not matter which one goes.
    ...["queue_totals", "queue_starts", "queue_lines"].map((table) => ({
      table,
      sql: `alter table ${s}.${table} replica identity full;`,
    })),
    {
      sql: `-- Which runs watch which. Each watcher also has a row whose watched_id is '', which is only ever locked.
create table if not exists ${s}.run_watches (
  ended boolean not null,
  environment text collate "C" not null,
  watched_id text collate "C" not null,
  watcher_id text collate "C" not null,
  primary key (watched_id, environment, watcher_id)
);
create index if not exists run_watches_watcher on ${s}.run_watches (watcher_id collate "POSIX", ended);`,
    },
    {
      sql: `create table if not exists ${s}.run_tags (
  created_at bigint not null,
  environment text collate "C" not null,
  run_id text collate "C" not null,
  tag text collate "C" not null,
  primary key (run_id, environment, tag)
);
create index if not exists run_tags_tag on ${s}.run_tags
  (tag, environment collate "POSIX", created_at, run_id) where tag is not null;`,
    },
    {
      sql: `-- Every occurrence leaves a dead entry at the head of the index, so it is vacuumed by their number.
create table if not exists ${s}.stored_schedules (
  due_at bigint,
  environment text collate "C" not null,
  id text collate "C" not null,
  revision text not null,
  group_name text collate "C" not null,
  body text not null,
  payload text,
  payload_marks text,
  primary key (environment, id)
) with (autovacuum_vacuum_scale_factor = 0, autovacuum_vacuum_threshold = 10000, vacuum_truncate = false);
create index if not exists stored_schedules_due on ${s}.stored_schedules (environment collate "POSIX", group_name, due_at)
  where due_at is not null;`,
    },
    ...["run_watches", "run_tags", "stored_schedules"].map((table) => (
      { sql: copyGrants(`${s}.run_waiters`, `${s}.${table}`), whenNew: "" }
    )),
    { sql: changeLogTables(s) },
    ...["run_changes", "run_summaries"].map((table) => (
      { sql: copyGrants(`${s}.active_runs`, `${s}.${table}`), whenNew: "" }
    )),
    { table: "active_runs", sql: changeLogTriggers(s) },
    ...lateIndexes.map((index) => indexIfSmall(s, index)),
    {
      table: "active_runs",
      sql: `-- The columns are null in every row, so no row is rewritten or checked.
alter table ${s}.active_runs
  add column if not exists lease_pinned boolean, -- a step was written under this lease in the application's transaction
  add column if not exists allowed_attempts integer, -- if set, only a claim that raises it too may take the run
  drop constraint if exists active_runs_needs_newer_runlane,
  add constraint active_runs_needs_newer_runlane check (attempts <= allowed_attempts) not valid,
  drop constraint if exists active_runs_pinned,
  add constraint active_runs_pinned check (lease_pinned is null or lease_token is not null) not valid;`,
    },
    {
      table: "runlane_format",
      sql: recordFormat2(s, "now() + interval '30 days'"),
      whenNew: recordFormat2(s, "null"),
    },
  ],
];

function recordFormat2(s: string, servesFormat1Until: string): string {
  return `alter table ${s}.runlane_format
  add column if not exists oldest integer, -- the oldest format whose Runlane may use the schema
  add column if not exists serves_format_1_until timestamptz; -- how long its workers are told of runs that have a key
insert into ${s}.runlane_format values (2, 2, ${servesFormat1Until});`;
}

/** Whoever may use the old tables must be able to use a new one, or no run could finish after the upgrade. */
function copyGrants(from: string, to: string): string {
  return block(`declare
  given record;
begin
  for given in
    select privilege_type, case when grantee = 0 then 'public' else grantee::regrole::text end as role
    from pg_class, aclexplode(coalesce(relacl, acldefault('r', relowner)))
    where oid = ${literal(from)}::regclass
  loop
    execute format('grant %s on %s to %s', given.privilege_type, ${literal(to)}, given.role);
  end loop;
end`);
}

/** The steps that take an existing schema from a format version to the current one. */
function stepsFrom(schema: string, from: number): Step[] {
  const steps = migrations.slice(from).flatMap((migration) => migration(schema));
  if (from > 0) return steps;
  // Nobody uses the tables yet, so they are made all at once or not at all.
  const first = `create table if not exists ${schema}.runlane_format (version integer primary key);`;
  return [{ sql: [first, ...steps.map(({ sql, whenNew }) => whenNew ?? sql)].filter(Boolean).join("\n\n") }];
}

/** The steps that a schema in this state needs. */
export function stepsFor(schema: string, state: { version: number; lacksTriggers?: boolean }): Step[] {
  return state.lacksTriggers ? [restoreTriggers(schema)] : stepsFrom(schema, state.version);
}
