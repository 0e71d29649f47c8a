import type { ScheduleGroup, StoredSchedule } from "@runlane/core/adapter";
import type { ScheduleTable } from "../storage/stored_schedules.ts";
import type { Nullable, Statements } from "./statements.ts";

type ScheduleRow = Nullable<Omit<StoredSchedule, "payload"> & { json?: string; marks?: string }>;

const sources = {
  ids: `from json_each(:wanted) as wanted
    cross join stored_schedules s on environment = :environment and s.id = wanted.value`,
  page: `from stored_schedules s
    where environment = :environment and id >= :from
    order by id
    limit :limit`,
  due: `from stored_schedules s indexed by stored_schedules_due
    where environment = :environment and group_name = :group and due_at <= :until
    order by due_at
    limit :limit`,
};

export function sqliteSchedules(sql: Statements): ScheduleTable {
  return {
    list: (query) =>
      sql.all<ScheduleRow>(
        `select s.id, revision, group_name as "group", due_at as dueAt, body,
          ${query.withPayloads ? "payload as json, payload_marks as marks" : "null as json, null as marks"}
        ${sources[query.type]}`,
        query.type === "ids" ? { wanted: JSON.stringify(query.ids) } : query,
      ).map(({ dueAt, json, marks, ...rest }) => ({
        ...rest,
        dueAt: dueAt ?? undefined,
        payload: json === null ? undefined : { json, marks: marks ?? undefined },
      })),
    groups(): ScheduleGroup[] {
      const groups: ScheduleGroup[] = [];
      // It hops from the first entry of one group to that of the next.
      const text = `select group_name as "group", due_at as dueAt
        from stored_schedules indexed by stored_schedules_due
        where environment = :environment and group_name > :after and due_at is not null
        order by group_name, due_at
        limit 1`;
      while (true) {
        const next = sql.get<ScheduleGroup>(text, { after: groups.at(-1)?.group ?? "" });
        if (!next) return groups;
        groups.push({ ...next });
      }
    },
    put: ({ payload, ...schedule }, keepsPayload) =>
      sql.run(
        `insert into stored_schedules values (:environment, :id, :revision, :group, :dueAt, :body, :json, :marks)
        on conflict do update set revision = :revision, group_name = :group, due_at = :dueAt, body = :body
          ${keepsPayload ? "" : ", payload = :json, payload_marks = :marks"}`,
        { ...schedule, ...payload },
      ),
    delete: (id) => sql.run("delete from stored_schedules where environment = :environment and id = :id", { id }),
  };
}
