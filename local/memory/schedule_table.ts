import type { ScheduleQuery, StoredSchedule } from "@runlane/core/adapter";
import type { ScheduleTable } from "../storage/stored_schedules.ts";
import { compareText } from "../storage/tables.ts";
import { IndexedMap } from "./indexed_map.ts";

export function memorySchedules(): ScheduleTable {
  const schedules = new IndexedMap<StoredSchedule>(({ id }) => id);
  const byId = schedules.index(() => "", (a, b) => compareText(a.id, b.id));
  const byDue = schedules.index(
    ({ group, dueAt }) => dueAt === undefined ? undefined : group,
    (a, b) => a.dueAt! - b.dueAt! || compareText(a.id, b.id),
  );
  const find = (query: ScheduleQuery): StoredSchedule[] => {
    if (query.type === "ids") return query.ids.flatMap((id) => schedules.get(id) ?? []);
    if (query.type === "page") return byId.of().after(({ id }) => id < query.from, query.limit);
    return byDue.of(query.group).first(query.limit, ({ dueAt }) => dueAt! <= query.until);
  };
  return {
    list: (query) => query.withPayloads ? find(query) : find(query).map(({ payload: _, ...rest }) => rest),
    groups: () => Array.from(byDue.groups, ([group, { least }]) => ({ group, dueAt: least!.dueAt! })),
    put: (next, keepsPayload) =>
      schedules.put(keepsPayload ? { ...next, payload: schedules.get(next.id)?.payload } : next),
    delete: (id) => schedules.delete(id),
  };
}
