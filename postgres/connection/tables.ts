/** The tables that hold runs and all that goes with them. Others in the schema may be the application's. */
export const dataTables = [
  "active_runs",
  "finished_runs",
  "run_events",
  "run_entries",
  "run_keys",
  "run_tags",
  "run_waiters",
  "run_watches",
  "run_changes",
  "run_summaries",
  "queue_lines",
  "queue_starts",
  "queue_tallies",
  "queue_totals",
  "paused_queues",
  "schedule_cursors",
  "stored_schedules",
  "outbox_messages",
  "catalog_items",
] as const;

export type DataTable = (typeof dataTables)[number];

/** With the one that only migrations write. */
export const allTables: readonly string[] = [...dataTables, "runlane_format"];
