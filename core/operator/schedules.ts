import { countsFrom, lapseMs, nextOccurrence } from "../authoring/occurrences.ts";
import { type ResolvedSchedule, scheduleFromFingerprint } from "../authoring/schedule.ts";
import { isPaused, withoutPause } from "../authoring/schedule_pause.ts";
import { stateOf } from "../authoring/schedule_state.ts";
import type { ScheduleCursor } from "../contracts/storage_writes.ts";
import type { StoredSchedule } from "../contracts/stored_schedules.ts";
import type { Engine } from "../engine/engine.ts";

/** Where one schedule stands. It has exactly one of `cron`, `everyMs` and `runAt`. */
export interface ScheduleStatus {
  /** The schedule's id. */
  readonly id: string;
  /** Its task. Absent if the runtime has no tasks, and no worker has had the schedule for a week. */
  readonly taskId?: string;
  /** Its cron expression. */
  readonly cron?: string;
  /** The time zone of `cron`. */
  readonly timeZone?: string;
  /** Its interval, in milliseconds. */
  readonly everyMs?: number;
  /** Its one time. */
  readonly runAt?: Date;
  /** Whether it fires, unless it is paused. */
  readonly enabled: boolean;
  /** Present while it is paused. */
  readonly paused?: true;
  /** Present if `setSchedule` made it, and not the code. */
  readonly stored?: true;
  /** Why the last tick could not fire it, if it is a stored one. */
  readonly error?: string;
  /** Whether any `tick()` has seen it with its present timing. A stored one needs no first tick, so it has `true`. */
  readonly ticked: boolean;
  /** The earliest occurrence that has come and that no `tick()` has dealt with. */
  readonly dueSince?: Date;
  /** Its coming occurrences, soonest first. */
  readonly next: readonly Date[];
}

interface Known {
  readonly schedule: ResolvedSchedule;
  readonly taskId?: string;
}

/** The runtime's schedules by id or, if it has no tasks, those that the store has heard of. None is a stored one. */
export async function listCodeSchedules(engine: Engine, count = 1): Promise<ScheduleStatus[]> {
  const { store, registry } = engine;
  const cursors = await store.retrying((storage, scope) => storage.listSchedules(scope));
  const known = registry.tasks.size > 0
    ? [...registry.tasks.values()].flatMap((task) => task.schedules.map((schedule) => ({ schedule, taskId: task.id })))
    : await rememberedSchedules(engine, cursors);
  const cursorOf = new Map(cursors.map((cursor) => [cursor.id, cursor]));
  return known
    .map((entry) => codeStatus(engine, entry, cursorOf.get(entry.schedule.id), count))
    .sort((a, b) => a.id.localeCompare(b.id, "en"));
}

/** Workers and ticks put their schedules into the catalog. A tick of the first release leaves just a cursor. */
export async function rememberedSchedules(
  { store, clock }: Engine,
  cursors: readonly ScheduleCursor[],
  onlyId?: string,
): Promise<Known[]> {
  const recent = cursors.filter((cursor) => clock.now() - withoutPause(cursor).through <= lapseMs);
  const stored = new Map<string, { timing: string; taskId?: string }>(recent.map((cursor) => [cursor.id, cursor]));
  for (const { id, body } of await store.retrying((storage, scope) => storage.listCatalog(scope, "schedule"))) {
    stored.set(id, JSON.parse(body));
  }
  return [...stored].filter(([id]) => id === (onlyId ?? id))
    .map(([id, { timing, taskId }]) => ({ schedule: scheduleFromFingerprint(id, timing), taskId }));
}

/** Where a stored schedule stands, with `count` coming times. */
export function storedStatus({ clock }: Engine, stored: StoredSchedule, count: number): ScheduleStatus {
  const { taskId, timing, through, paused = false, error } = stateOf(stored);
  const known = { schedule: scheduleFromFingerprint(stored.id, timing), taskId };
  const status = statusOf(known, { from: through, ticked: true, paused }, clock.now(), count);
  return { ...status, stored: true, ...(error !== undefined && { error }) };
}

function codeStatus(
  { clock }: Engine,
  known: Known,
  cursor: ScheduleCursor | undefined,
  count: number,
): ScheduleStatus {
  const from = countsFrom(known.schedule, cursor, clock.createdAt, clock.now());
  const ticked = cursor?.timing === known.schedule.fingerprint && cursor.through === from;
  return statusOf(known, { from, ticked, paused: isPaused(cursor) }, clock.now(), count);
}

function statusOf(
  { schedule, taskId }: Known,
  { from, ticked, paused }: { readonly from: number; readonly ticked: boolean; readonly paused: boolean },
  now: number,
  count: number,
): ScheduleStatus {
  const { id, enabled } = schedule;
  const after = (time: number): number | undefined =>
    enabled && !paused ? nextOccurrence(schedule, from, time) : undefined;
  const first = after(from);
  const isDue = first !== undefined && first <= now;
  const next: Date[] = [];
  for (let time = isDue ? after(now) : first; time !== undefined; time = after(time)) {
    if (next.push(new Date(time)) === count) break;
  }
  return {
    id,
    ...(taskId !== undefined && { taskId }),
    ...timingOf(schedule),
    enabled,
    ...(paused && { paused }),
    ticked,
    ...(isDue && { dueSince: new Date(first) }),
    next,
  };
}

function timingOf({ timing, fingerprint }: ResolvedSchedule): Partial<ScheduleStatus> {
  if (timing.type === "every") return { everyMs: timing.everyMs };
  if (timing.type === "once") return { runAt: new Date(timing.at) };
  const { cron, timeZone } = JSON.parse(fingerprint);
  return { cron, timeZone };
}
