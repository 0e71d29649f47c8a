import { countsFrom, nextOccurrence } from "../authoring/occurrences.ts";
import { type ResolvedSchedule, resolveSchedule, type Schedule } from "../authoring/schedule.ts";
import { changeTo, type ScheduleState, stateOf } from "../authoring/schedule_state.ts";
import type { Task } from "../authoring/task.ts";
import type { Engine } from "../engine/engine.ts";
import { draftOccurrence } from "../trigger/draft_occurrence.ts";
import { Input } from "../values/input.ts";
import { show } from "../values/text.ts";
import { changeSchedule, refuseMissing, scheduleInput } from "./change_schedule.ts";
import { listCodeSchedules, type ScheduleStatus, storedStatus } from "./schedules.ts";
import { listPresences, type Presence } from "./workers.ts";

/** A tick reads the payloads of a hundred schedules at once. */
const maxPayloadBytes = 262_144;
const declared = "the code declares a schedule with that id, and only a deploy can change or remove it.";
/** Calls that overlap share one read of the workers. */
const presenceReads = new WeakMap<Engine, Promise<Presence[]>>();

/** Stores a schedule, in the place of any stored one with its id. */
export async function setSchedule(engine: Engine, handle: Task | string, options: Schedule): Promise<ScheduleStatus> {
  const { store, registry, clock, limits } = engine;
  const task = registry.task(handle, "set a schedule for");
  const input = new Input(`set schedule ${show(options?.id)}`);
  const schedule = resolveSchedule(options, input);
  const { id, fingerprint: timing, queue, catchUp } = schedule;
  store.require("storesSchedules", input.action);
  if (await isDeclared(engine, id)) input.refuse(declared, "configuration_invalid", { scheduleId: id });
  const bounded = { ...engine, limits: { ...limits, maxValueBytes: Math.min(limits.maxValueBytes, maxPayloadBytes) } };
  const { payload } = await draftOccurrence(bounded, task, schedule, clock.now(), input);

  const { next } = (await changeSchedule(engine, input, id, (stored) => {
    const before = stored && stateOf(stored);
    const through = startOf(schedule, before, clock.now());
    const state = { taskId: task.id, timing, queue, catchUp, through, paused: before?.paused };
    const dueAt = schedule.enabled ? nextOccurrence(schedule, through, through) : undefined;
    const change = changeTo(stored ?? { id }, state, dueAt);
    return { ...change, next: { ...change.next, payload }, keepsPayload: false };
  }))!;
  return storedStatus(engine, next!, 1);
}

/** Deletes a stored schedule. The runs that it has made stay. */
export async function deleteSchedule(engine: Engine, id: string): Promise<void> {
  const input = scheduleInput("delete", id);
  engine.store.require("storesSchedules", input.action);
  let existed = false;
  await changeSchedule(engine, input, id, (stored) => {
    existed ||= stored !== undefined;
    return stored && { id, revision: stored.revision, runs: [] };
  });
  if (existed) return;
  const isInCode = await isDeclared(engine, id) || (await listCodeSchedules(engine)).some((each) => each.id === id);
  if (isInCode) input.refuse(`${declared} It can be paused.`, "configuration_invalid", { scheduleId: id });
  refuseMissing(engine, input, id);
}

/** The catalog remembers a schedule for weeks after its removal, so only live workers can speak for other code. */
async function isDeclared(engine: Engine, id: string): Promise<boolean> {
  if (engine.registry.schedule(id)) return true;
  if (!presenceReads.has(engine)) {
    presenceReads.set(engine, listPresences(engine).finally(() => presenceReads.delete(engine)));
  }
  return (await presenceReads.get(engine)!).some(({ scheduleIds }) => scheduleIds?.includes(id));
}

/** Setting a schedule is to it what a deploy is to one in code, except that another `runAt` always fires. */
function startOf(schedule: ResolvedSchedule, before: ScheduleState | undefined, now: number): number {
  const { id, timing } = schedule;
  const isNew = !before || (timing.type === "once" && JSON.parse(before.timing).at !== timing.at);
  return countsFrom(schedule, isNew ? undefined : { ...before, id, version: 1 }, now);
}
