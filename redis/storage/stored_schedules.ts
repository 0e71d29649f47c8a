import type {
  CreateResult,
  ScheduleChange,
  ScheduleGroup,
  ScheduleQuery,
  Scope,
  StoredSchedule,
} from "@runlane/core/adapter";
import type { Connection } from "../connection.ts";
import { Script } from "../script.ts";
import { creationInput, type Refusal, toResults } from "./create.ts";

const listScript = new Script("list_stored_schedules");
const groupsScript = new Script("list_schedule_groups");
// A full server refuses new work, but it must still be possible to pause and delete what makes it.
const addScript = new Script("change_stored_schedules");
const changeScript = new Script("change_stored_schedules", { evenWhenFull: true });

export async function listStoredSchedules(
  connection: Connection,
  scope: Scope,
  query: ScheduleQuery,
): Promise<StoredSchedule[]> {
  const input = query.type === "due" ? { ...query, until: undefined, latest: String(query.until) } : query;
  const found = await connection.run<[record: string, payload?: string][]>(listScript, scope, input);
  return found.map(([record, payload]) => ({ ...JSON.parse(record), payload: payload && JSON.parse(payload) }));
}

export async function listScheduleGroups(connection: Connection, scope: Scope): Promise<ScheduleGroup[]> {
  const found = await connection.run<[string, string][]>(groupsScript, scope, {});
  return found.map(([group, dueAt]) => ({ group, dueAt: Number(dueAt) }));
}

export async function changeStoredSchedules(
  connection: Connection,
  scope: Scope,
  changes: readonly ScheduleChange[],
): Promise<(CreateResult[] | undefined)[]> {
  const input = changes.map(({ id, revision, next, keepsPayload, runs }) => ({
    ...{ id, revision, keepsPayload, group: next?.group, dueAt: next?.dueAt?.toString() },
    record: next && JSON.stringify({ ...next, payload: undefined }),
    payload: next?.payload && JSON.stringify(next.payload),
    items: runs.flatMap((item) => creationInput([item])),
  }));
  const script = changes.every(({ revision }) => revision === undefined) ? addScript : changeScript;
  const [applied, refusals] = await connection.run<[number[], Refusal[]]>(script, scope, input);
  const created = toResults(changes.flatMap(({ runs }, index) => applied[index] ? runs : []), refusals);
  return changes.map(({ runs }, index) => applied[index] ? created.splice(0, runs.length) : undefined);
}
