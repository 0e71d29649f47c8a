import type { Scope } from "@runlane/core/adapter";
import type { DataTable } from "../connection/tables.ts";

type Columns = Record<string, unknown>;

/** A row to insert, and what an update then changes. */
export interface SampleRow {
  readonly row: Columns;
  readonly change: Columns;
}

/** For each table, a row like those that Runlane writes. With a `name` that nothing else has, it waits for no other. */
export function sampleRows({ environment, now }: Scope, name: string): Record<DataTable, SampleRow> {
  const sample = (row: Columns, change: Columns): SampleRow => ({ row: { environment, ...row }, change });
  const run = {
    ...{ id: name, task_id: name, queue: "default", concurrency_key: "", priority: 0, sequence: 1, attempts: 0 },
    ...{ created_at: now, updated_at: now, run_at: now, payload: {}, events: "" },
  };
  const claim = {
    ...{ status: "running", sequence: 2, attempts: 1, updated_at: now, started_at: now, due_at: null, ready: false },
    ...{ lease_worker: name, lease_token: name, lease_expires_at: now, details: {}, progress: {}, events: "" },
  };
  const counts = { queue: name, shard: 0, count: 1, duration_ms: 0 };
  return {
    active_runs: sample({ ...run, status: "queued", serial: 0, due_at: now, ready: true }, claim),
    finished_runs: sample({ ...run, status: "succeeded", attempts: 1, started_at: now, output: {} }, { sequence: 2 }),
    run_events: sample({ run_id: name, last_sequence: 1, events: "" }, { events: "" }),
    run_entries: sample({ run_id: name, kind: "step", name, position: 0, body: "{}" }, { body: "{}" }),
    run_keys: sample({ key: name, run_id: name }, { expires_at: now }),
    run_tags: sample({ run_id: name, tag: name, created_at: now }, { created_at: now }),
    run_waiters: sample({ awaited_id: name, waiter_id: name, sequence: 1 }, { sequence: 2 }),
    run_watches: sample({ watched_id: name, watcher_id: name, ended: false }, { ended: true }),
    run_changes: sample({ queue: name, status: "queued", count: 1, priority: 0, keys_in: [name] }, { count: 2 }),
    run_summaries: sample(
      { generation: 0, next_xid: 0, open_xids: [], kept_xid: 0, swept_xid: 0, folded_at: now, body: "{}" },
      { folded_at: now },
    ),
    queue_lines: sample(
      { queue: name, task_id: name, key: name, priority: 0, due_at: now, serial: 0, merged: false },
      { resume_at: now },
    ),
    queue_starts: sample({ bucket: name, expires_at: now, count: 1 }, { count: 2 }),
    queue_tallies: sample({ ...counts, status: "succeeded", minute: now - now % 60_000 }, { count: 2 }),
    queue_totals: sample({ ...counts, kind: "succeeded", pruned: 0 }, { count: 2 }),
    paused_queues: sample({ queue: name }, { queue: name }),
    schedule_cursors: sample({ id: name, version: 1, through: now, timing: "" }, { version: 2, through: now }),
    stored_schedules: sample({ id: name, revision: name, group_name: name, body: "{}" }, { due_at: now }),
    outbox_messages: sample(
      { run_id: name, sequence: 1, status: "pending", requested_at: now, available_at: now, message: {} },
      { available_at: now },
    ),
    catalog_items: sample({ kind: "worker", id: name, body: "{}" }, { body: "{}", expires_at: now }),
  };
}
