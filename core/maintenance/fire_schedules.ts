import { countsFrom, dueOccurrences } from "../authoring/occurrences.ts";
import type { ResolvedSchedule } from "../authoring/schedule.ts";
import type { ResolvedTask } from "../authoring/task.ts";
import { fail, RunlaneError } from "../contracts/errors.ts";
import type { CreateResult, NewRun, ScheduleCursor } from "../contracts/storage_writes.ts";
import type { Engine } from "../engine/engine.ts";
import type { Draft } from "../engine/run_creator.ts";
import { isOutage } from "../engine/store.ts";
import { draftOccurrence } from "../trigger/draft_occurrence.ts";
import { submit } from "../trigger/submit.ts";

/** Moves a schedule's cursor and creates these runs with it. It gives nothing if another tick has moved the cursor. */
type Advance = (items: NewRun[]) => Promise<CreateResult[] | undefined>;

/** Creates a run for each due occurrence, up to `limit`, and gives how many it created. */
export async function fireSchedules(engine: Engine, limit: number): Promise<number> {
  const { store, registry, logger } = engine;
  const schedules = [...registry.tasks.values()].flatMap((task) =>
    task.schedules.map((schedule) => ({ task, schedule }))
  );
  if (schedules.length === 0) return 0;
  store.require("claimsScheduleOccurrences", "fire schedules");

  const stored = await store.retrying((storage, scope) => storage.listSchedules(scope));
  const cursors = new Map(stored.map((cursor) => [cursor.id, cursor]));
  // The one that is furthest behind goes first, so that a small limit starves none.
  const behind = (schedule: ResolvedSchedule): number => cursors.get(schedule.id)?.through ?? 0;
  schedules.sort((a, b) => behind(a.schedule) - behind(b.schedule));

  let created = 0;
  for (const { task, schedule } of schedules) {
    try {
      created += await fire(engine, task, schedule, cursors.get(schedule.id), limit - created);
    } catch (error) {
      if (isOutage(error)) throw error;
      // Its cursor stays, so it fires once a deploy has mended it. The other schedules must not wait for that.
      logger.error({ scheduleId: schedule.id, error }, "A schedule cannot fire.");
    }
  }
  return created;
}

/** Checks that every schedule's payload would be accepted, so that a wrong one is found at the start. */
export async function checkSchedules(engine: Engine): Promise<void> {
  for (const task of engine.registry.tasks.values()) {
    for (const schedule of task.schedules) if (schedule.enabled) await draftOccurrence(engine, task, schedule, 0);
  }
}

async function fire(
  engine: Engine,
  task: ResolvedTask,
  schedule: ResolvedSchedule,
  cursor: ScheduleCursor | undefined,
  limit: number,
): Promise<number> {
  const { store, clock, hints } = engine;
  const from = countsFrom(schedule, cursor, clock.createdAt, clock.now());
  const times = schedule.enabled ? dueOccurrences(schedule, from, clock.now()).slice(0, limit) : [];
  let version = cursor?.version ?? 0;
  const advanceTo = (through: number): Advance => {
    const next = { id: schedule.id, version: ++version, through, timing: schedule.fingerprint };
    return (items) => store.retrying((storage, scope) => storage.advanceSchedule(scope, next, items));
  };
  // A new start is stored even if nothing fires yet: the next runtime must count from here, not from its own start.
  if (times.length === 0 && (cursor?.timing !== schedule.fingerprint || cursor.through !== from)) {
    await advanceTo(from)([]);
  }

  let created = 0;
  for (const runAt of times) {
    const draft = await draftOccurrence(engine, task, schedule, runAt);
    const results = await submitOccurrence(engine, draft, advanceTo(runAt));
    if (!results) break;
    if (results[0]?.type !== "created") continue;
    created++;
    hints.send("due", [draft.queue]);
  }
  return created;
}

/** Writes an occurrence through the plugins. To them, one that is skipped or that another tick fired is a conflict. */
export async function submitOccurrence(engine: Engine, draft: Draft, advance: Advance): ReturnType<Advance> {
  let advancing: ReturnType<Advance> | undefined;
  try {
    await submit(engine, draft, async (item) => {
      const [result] = await (advancing = advance([item])) ?? [];
      if (result?.type === "created") return result;
      return fail("storage_conflict", "The occurrence has been fired already, or its singleton key is taken.");
    });
  } catch (error) {
    if (!(error instanceof RunlaneError && error.code === "storage_conflict")) throw error;
  }
  // A plugin may answer in the store's place, and the schedule must still move on.
  return await (advancing ?? advance([]));
}
