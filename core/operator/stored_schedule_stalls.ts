import { readGroup, stateOf } from "../authoring/schedule_state.ts";
import type { Stall } from "../contracts/stall.ts";
import type { Engine } from "../engine/engine.ts";
import { show } from "../values/text.ts";
import type { Deployment } from "./deployment.ts";

/** How many schedules of one task are counted. */
const countLimit = 1000;

/** The stored schedules that are overdue or cannot fire: one stall of each kind for a task, however many it has. */
export async function storedScheduleStalls(
  engine: Engine,
  deployment: Deployment,
  patienceMs: number,
): Promise<Stall[]> {
  const { schedules, clock } = engine;
  const groups = await schedules.groups();
  const now = clock.now();
  const stalls: Stall[] = [];
  for (const { group, dueAt } of groups.sort((a, b) => a.group.localeCompare(b.group, "en"))) {
    const { taskId, isFailing } = readGroup(group);
    const until = isFailing ? Number.MAX_SAFE_INTEGER : now - patienceMs / 2 - 1;
    const late = dueAt <= until ? await schedules.list({ type: "due", group, until, limit: countLimit }) : [];
    const [first] = late;
    if (!first) continue;
    const others = `${late.length === countLimit ? "at least " : ""}${late.length - 1} more of task ${show(taskId)}`;
    const subject = `Stored schedule ${show(first.id)}${late.length > 1 ? ` (and ${others})` : ""}`;
    const why = deployment.taskIds.size === 0 || deployment.taskIds.has(taskId)
      ? `No process that has task ${show(taskId)} ticks, or more are due than its scheduleMaterializationLimit allows.`
      : `No known code has task ${show(taskId)}. Deploy it, or delete its schedules.`;
    const message = isFailing
      ? `${subject} could not fire, and is tried again each minute. ${stateOf(first).error}`
      : `${subject} has been due since ${new Date(first.dueAt!).toISOString()}. ${why}`;
    const level = isFailing || now - first.dueAt! > patienceMs ? "problem" : "warning";
    stalls.push({ reason: "schedule_overdue", level, message, count: late.length, scheduleId: first.id, taskId });
  }
  return stalls;
}
