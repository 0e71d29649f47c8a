import type { ResolvedSchedule } from "../authoring/schedule.ts";
import type { ResolvedTask } from "../authoring/task.ts";
import type { NewRun, ScheduleCursor } from "../contracts/storage_writes.ts";
import type { Engine } from "../engine/engine.ts";
import { isOutage } from "../engine/store.ts";
import { draftRun } from "../trigger/draft.ts";
import { Input } from "../values/input.ts";
import { show } from "../values/text.ts";
import { countsFrom, dueOccurrences } from "./occurrences.ts";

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
    for (const schedule of task.schedules) if (schedule.enabled) await draftOccurrence(engine, task, schedule);
  }
}

async function fire(
  engine: Engine,
  task: ResolvedTask,
  schedule: ResolvedSchedule,
  cursor: ScheduleCursor | undefined,
  limit: number,
): Promise<number> {
  const { store, clock, creator, hints } = engine;
  const from = countsFrom(schedule, cursor, clock.createdAt);
  const times = schedule.enabled ? dueOccurrences(schedule, from, clock.now()).slice(0, limit) : [];
  // A new timing is stored even if nothing fires yet: the next runtime must count from here, not from its own start.
  if (times.length === 0 && cursor?.timing === schedule.fingerprint) return 0;

  const items: NewRun[] = [];
  const source = { type: "schedule", scheduleId: schedule.id } as const;
  for (const runAt of times) {
    const draft = await draftOccurrence(engine, task, schedule);
    // Every occurrence has the same payload, so the task's idempotency key would let only the first of them run.
    items.push(creator.plan({ ...draft, idempotencyKey: undefined, idempotencyTtl: undefined, runAt, source }));
  }
  const version = (cursor?.version ?? 0) + 1;
  const next = { id: schedule.id, version, through: times.at(-1) ?? from, timing: schedule.fingerprint };
  const results = await store.retrying((storage, scope) => storage.advanceSchedule(scope, next, items));

  const created = items.filter((_, index) => results?.[index]?.type === "created");
  hints.send("due", created.slice(0, 1).map(({ run }) => run.queue));
  return created.length;
}

function draftOccurrence(engine: Engine, task: ResolvedTask, schedule: ResolvedSchedule): ReturnType<typeof draftRun> {
  const options = { queue: schedule.queue, actor: { type: "scheduler", id: schedule.id } } as const;
  return draftRun(engine, task, schedule.payload, options, new Input(`fire schedule ${show(schedule.id)}`));
}
