import type { CreateResult, ScheduleChange, ScheduleGroup, ScheduleQuery, StoredSchedule } from "@runlane/core/adapter";
import { createRun } from "./create.ts";
import type { Tables } from "./tables.ts";

/** The schedules that were set at run time. */
export interface ScheduleTable {
  list(query: ScheduleQuery): StoredSchedule[];
  groups(): ScheduleGroup[];
  put(schedule: StoredSchedule, keepsPayload: boolean): void;
  delete(id: string): void;
}

/** Applies one change with its runs, if its guard holds. */
export function changeSchedule(tables: Tables, change: ScheduleChange, now: number): CreateResult[] | undefined {
  const { id, revision, next, keepsPayload = false, runs } = change;
  const table = tables.storedSchedules;
  if (table.list({ type: "ids", ids: [id] })[0]?.revision !== revision) return undefined;
  if (next) table.put(next, keepsPayload);
  else table.delete(id);
  return runs.map((item) => createRun(tables, item, now));
}
