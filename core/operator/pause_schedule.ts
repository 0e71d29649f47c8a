import { countsFrom, nextOccurrence, skippedThrough } from "../authoring/occurrences.ts";
import { scheduleFromFingerprint } from "../authoring/schedule.ts";
import { isPaused, pausedThrough, withoutPause } from "../authoring/schedule_pause.ts";
import { changeTo, stateOf } from "../authoring/schedule_state.ts";
import type { Engine } from "../engine/engine.ts";
import type { Input } from "../values/input.ts";
import { changeSchedule, refuseMissing, scheduleInput, untilWritten } from "./change_schedule.ts";
import { rememberedSchedules } from "./schedules.ts";

/** Pauses or resumes a schedule. If the code has taken the id of a stored one, that goes for both. */
export async function setSchedulePaused(engine: Engine, id: string, paused: boolean): Promise<void> {
  const input = scheduleInput(paused ? "pause" : "resume", id);
  engine.store.require("claimsScheduleOccurrences", input.action);
  const found = await Promise.all([pauseStored(engine, input, id, paused), pauseInCode(engine, input, id, paused)]);
  if (!found.includes(true)) refuseMissing(engine, input, id);
}

async function pauseStored(engine: Engine, input: Input, id: string, paused: boolean): Promise<boolean> {
  let exists = false;
  await changeSchedule(engine, input, id, (stored) => {
    exists = stored !== undefined;
    if (!stored || (stateOf(stored).paused ?? false) === paused) return undefined;
    const state = { ...stateOf(stored), error: undefined };
    if (paused) return changeTo(stored, { ...state, paused }, undefined);
    const schedule = scheduleFromFingerprint(id, state.timing);
    const through = skippedThrough(schedule, state.through, engine.clock.now());
    const dueAt = schedule.enabled ? nextOccurrence(schedule, through, through) : undefined;
    return changeTo(stored, { ...state, through, paused: undefined }, dueAt);
  });
  return exists;
}

async function pauseInCode(engine: Engine, input: Input, id: string, paused: boolean): Promise<boolean> {
  const { store, registry, clock } = engine;
  let exists = false;
  await untilWritten(engine, input, async () => {
    const cursors = await store.retrying((storage, scope) => storage.listSchedules(scope));
    const cursor = cursors.find((each) => each.id === id);
    const { schedule } = registry.schedule(id) ?? (await rememberedSchedules(engine, cursors, id))[0] ?? {};
    exists = schedule !== undefined;
    if (!schedule || isPaused(cursor) === paused) return true;
    const from = countsFrom(schedule, cursor && withoutPause(cursor), clock.createdAt, clock.now());
    const through = paused ? pausedThrough(from) : skippedThrough(schedule, from, clock.now());
    const next = { id, version: (cursor?.version ?? 0) + 1, through, timing: schedule.fingerprint };
    return await store.retrying((storage, scope) => storage.advanceSchedule(scope, next, [])) !== undefined;
  });
  return exists;
}
