import type { ScheduleCursor } from "../contracts/storage_writes.ts";

/*
 * A schedule of the code is paused by moving its cursor a hundred thousand years ahead. So a pause is guarded against
 * ticks as they are against each other, no deploy moves the cursor back, and a tick of format 1, which knows of no
 * pauses, fires nothing either. This is a stored format.
 */

const pauseOffset = 4e15;
/** The times that a pause can remember lie within this of 1970. */
const reach = 1e15;

/** Whether a cursor is that of a paused schedule. */
export function isPaused(cursor: ScheduleCursor | undefined): boolean {
  return cursor !== undefined && cursor.through >= pauseOffset - reach;
}

/** The `through` of a schedule that is paused after it has come so far. */
export function pausedThrough(through: number): number {
  return pauseOffset + Math.max(through, -reach);
}

/** A cursor as it would be without its pause. */
export function withoutPause(cursor: ScheduleCursor): ScheduleCursor {
  return isPaused(cursor) ? { ...cursor, through: cursor.through - pauseOffset } : cursor;
}
