import type { ScheduleCursor } from "../contracts/storage_writes.ts";
import type { ResolvedSchedule } from "./schedule.ts";
import { isPaused, pausedThrough, withoutPause } from "./schedule_pause.ts";

/** Earlier than any schedule's time, and within what every store can hold. */
const never = -8.64e15;

/** How long a schedule may go unticked and still make up for what it missed. It spares a deployment that ticks monthly. */
export const lapseMs = 32 * 24 * 3_600_000;

/** Whether a schedule had been left alone for so long before this deploy that it must have been out of the code. */
export function hasLapsed(schedule: ResolvedSchedule, { through }: ScheduleCursor, deployedAt: number): boolean {
  if (!schedule.enabled || schedule.timing.type === "once" || deployedAt - through <= lapseMs) return false;
  return deployedAt - (nextOccurrence(schedule, through, through) ?? deployedAt) > lapseMs;
}

/** The time after which a schedule's occurrences have yet to fire. */
export function countsFrom(
  schedule: ResolvedSchedule,
  cursor: ScheduleCursor | undefined,
  deployedAt: number,
  now: number = deployedAt,
): number {
  if (!cursor) return schedule.timing.type === "once" ? never : schedule.startAt ?? deployedAt;
  const isChanged = cursor.timing !== schedule.fingerprint;
  if (isChanged && isPaused(cursor)) return pausedThrough(countsFrom(schedule, withoutPause(cursor), deployedAt, now));
  // The old timing's `startAt` may be still to come, and does not bind the new one.
  const isWaiting = isChanged && cursor.through > now && cursor.through === JSON.parse(cursor.timing).startAt;
  const through = isWaiting ? now : cursor.through;
  if (schedule.timing.type === "once") return through;
  if (!isChanged && !hasLapsed(schedule, cursor, deployedAt)) return through;
  // The timing has changed, or the schedule is back. What it would have fired before this deploy was never missed.
  return Math.max(through, deployedAt, schedule.startAt ?? never);
}

/** The latest `catchUp` occurrences after `from` and up to `now`, oldest first. Older ones are never walked over. */
export function dueOccurrences({ timing, startAt, catchUp }: ResolvedSchedule, from: number, now: number): number[] {
  if (now <= from) return [];
  switch (timing.type) {
    case "once":
      return timing.at > from && timing.at <= now ? [timing.at] : [];
    case "every": {
      const latest = now - (now - (startAt ?? from)) % timing.everyMs;
      const count = Math.max(0, Math.min(catchUp, Math.ceil((latest - from) / timing.everyMs)));
      return Array.from({ length: count }, (_, index) => latest - (count - 1 - index) * timing.everyMs);
    }
    case "cron": {
      const times: number[] = [];
      for (let before = now + 1; times.length < catchUp;) {
        before = timing.cron.previousRuns(1, new Date(before))[0]?.getTime() ?? never;
        if (before <= from) break;
        times.push(before);
      }
      return times.reverse();
    }
  }
}

/** The first occurrence after both `from` and `time`, if there is one. */
export function nextOccurrence({ timing, startAt }: ResolvedSchedule, from: number, time: number): number | undefined {
  const after = Math.max(from, time);
  switch (timing.type) {
    case "once":
      return timing.at > after ? timing.at : undefined;
    case "every":
      return after - (after - (startAt ?? from)) % timing.everyMs + timing.everyMs;
    case "cron":
      return timing.cron.nextRun(new Date(after))?.getTime();
  }
}

/** Where a schedule counts from once all its occurrences up to `now` are passed over. An interval keeps its rhythm. */
export function skippedThrough({ timing, startAt }: ResolvedSchedule, from: number, now: number): number {
  if (now <= from) return from;
  return timing.type === "every" && startAt === undefined ? now - (now - from) % timing.everyMs : now;
}
