import { t0 } from "../../../core/testing/storage/samples.ts";
import type { Scene } from "../scene.ts";

/** SQL for the columns in which the rows of a crowd differ from the usual. `n` counts the rows, from 1. */
export type Columns = Record<string, string | number>;

/** A time that no test reaches. */
export const later: number = t0 + 1e9;

const id = "gen_random_uuid()";
const run = {
  ...{ id, task_id: "'t'", queue: "'q'", concurrency_key: "''", priority: 0, sequence: 2, attempts: 0 },
  ...{ created_at: t0, updated_at: t0, run_at: t0, events: "''" },
};
const usual = {
  active_runs: { ...run, status: "'queued'", serial: "n", ready: "true", due_at: t0 - 1 },
  finished_runs: { ...run, status: "'succeeded'", updated_at: later },
  run_events: { run_id: id, last_sequence: 20, events: "''" },
  run_entries: { run_id: id, kind: "'step'", name: "'a'", position: 1, body: "''" },
  run_keys: { run_id: id, key: id },
  run_tags: { run_id: id, tag: "n % 1000", created_at: t0 },
  run_waiters: { awaited_id: id, waiter_id: id, sequence: 5 },
  run_watches: { watched_id: id, watcher_id: id, ended: "n % 2 = 0" },
  // They are older than any that a reader or a fold looks for.
  run_changes: { xid: "-n", count: 0, queue: "'q'", status: "'queued'" },
  queue_starts: { bucket: "'q' || chr(31) || n", expires_at: later, count: 1 },
  queue_tallies: {
    ...{ minute: `${t0} - 60000::bigint * (n + 1)`, queue: "'q'", status: "'succeeded'" },
    ...{ shard: "random() * 1e9", count: 1, duration_ms: 0 },
  },
  stored_schedules: { id, revision: "'r'", group_name: "'t'", due_at: later, body: "'{}'" },
  outbox_messages: {
    ...{ run_id: id, sequence: 2, status: "'pending'", message: "'{}'" },
    ...{ requested_at: t0, available_at: later },
  },
} satisfies Record<string, Columns>;

/** The tables that grow with the number of runs. */
export type Table = keyof typeof usual;

/** Adds rows to a table by SQL, which is many times faster than the store. Active runs are first in line for `q`. */
export async function addRows({ sql }: Scene, table: Table, count: number, special: Columns = {}): Promise<void> {
  const columns = { environment: "'default'", ...usual[table], ...special };
  await sql.unsafe(`insert into ${table} (${Object.keys(columns)})
    select ${Object.values(columns)} from generate_series(1, ${count}) as n`);
}

export const delayed: Columns = { status: "'scheduled'", ready: "false", due_at: later, deliver_at: later };
export const waiting: Columns = { status: "'released'", ready: "false", due_at: "null" };

/** Fills every table, and every index, with rows that are near to those of `sendEveryStatement` but not its own. */
export async function crowdEveryTable(scene: Scene, count: number): Promise<void> {
  const related = { parent_run_id: id, source_run_id: id, owner: id };
  await addRows(scene, "active_runs", count, { ...delayed, ...related });
  await addRows(scene, "active_runs", count, { task_id: "'unknown'" });
  await addRows(scene, "finished_runs", count, related);
  const others = ["run_events", "run_entries", "run_keys", "run_waiters", "queue_starts", "queue_tallies"] as const;
  const added = ["run_tags", "run_watches", "run_changes", "outbox_messages", "stored_schedules"] as const;
  for (const table of [...others, ...added]) {
    await addRows(scene, table, count);
  }
}

/** Runs `vacuum` or `analyze` on Runlane's tables. */
export async function maintain(scene: Scene, command: string): Promise<void> {
  await scene.sql.unsafe(
    `${command} ${await scene.column("select tablename from pg_tables where schemaname = 'runlane'")}`,
  );
}
