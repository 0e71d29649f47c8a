import { dueOccurrences, nextOccurrence } from "../authoring/occurrences.ts";
import { scheduleFromFingerprint } from "../authoring/schedule.ts";
import { changeTo, readGroup, type ScheduleState, stateOf } from "../authoring/schedule_state.ts";
import { fail, RunlaneError } from "../contracts/errors.ts";
import type { NewRun } from "../contracts/storage_writes.ts";
import type { StoredSchedule } from "../contracts/stored_schedules.ts";
import { isUnreadable } from "../encryption/unreadable.ts";
import type { Engine } from "../engine/engine.ts";
import { isOutage } from "../engine/store.ts";
import { nextTurn } from "../engine/timers.ts";
import { draftStoredOccurrence } from "../trigger/draft_occurrence.ts";
import { messageOf } from "../values/failure.ts";
import { clip, show } from "../values/text.ts";
import { submitOccurrence } from "./fire_schedules.ts";

/** How many schedules are read, and fired, together. With payloads at their limit, that is 25 MB. */
const pageSize = 100;
/** How long a schedule that could not fire is left alone. */
const retryMs = 60_000;
const repeatLogMs = 600_000;

/** The occurrences to fire, and the one after them. */
interface DueTimes {
  readonly times: readonly number[];
  readonly nextAt: number | undefined;
}

/** Creates a run for each due occurrence of the stored schedules of this runtime's tasks, up to `limit`. */
export async function fireStoredSchedules(engine: Engine, limit: number): Promise<number> {
  const { schedules, registry } = engine;
  if (limit === 0 || registry.tasks.size === 0) return 0;
  const stored = await schedules.groups();
  const pass = new Pass(engine, limit);
  const due = stored.filter(({ group, dueAt }) => dueAt <= pass.now && registry.tasks.has(readGroup(group).taskId))
    .sort((a, b) => a.dueAt - b.dueAt).map(({ group }) => group);
  // Those that have failed before get only what the others leave of the limit.
  await pass.fireGroups(due.filter((group) => !readGroup(group).isFailing));
  await pass.fireGroups(due.filter((group) => readGroup(group).isFailing));
  if (pass.errors.length > 0) throw pass.errors[0];
  return pass.created;
}

/** One tick's pass over the schedules that are due. */
class Pass {
  readonly now: number;
  created = 0;
  /** What could not even be recorded on its schedule, as with a damaged one. It is thrown once the others have fired. */
  readonly errors: unknown[] = [];
  /** A try counts against the limit whatever comes of it, so that a tick ends. */
  #triesLeft: number;
  readonly #seen = new Set<string>();
  /** A cron expression is slow to work out, and schedules that are due together mostly share one. */
  readonly #dueTimes = new Map<string, DueTimes>();

  constructor(readonly engine: Engine, limit: number) {
    this.now = engine.clock.now();
    this.#triesLeft = limit;
  }

  /** The groups take turns, so that one task's crowd does not keep another task's schedules waiting. */
  async fireGroups(groups: readonly string[]): Promise<void> {
    for (const turns = [...groups]; turns.length > 0 && this.#triesLeft > 0; await nextTurn()) {
      const limit = Math.min(pageSize, Math.ceil(this.#triesLeft / turns.length));
      const group = turns.shift()!;
      if (await this.#firePage(group, limit)) turns.push(group);
    }
  }

  /** Says whether the group is worth another page. */
  async #firePage(group: string, limit: number): Promise<boolean> {
    const { schedules, creator } = this.engine;
    const page = await schedules.list({ type: "due", group, until: this.now, limit, withPayloads: true });
    const unseen = page.filter(({ revision }) => !this.#seen.has(revision));
    for (const { revision } of unseen) this.#seen.add(revision);
    this.#triesLeft -= unseen.length;
    const created: NewRun[] = [];
    const outcomes = await Promise.allSettled(unseen.map((schedule) => this.#fire(schedule, created)));
    this.created += created.length;
    if (created.length > 0) await creator.announce(created);
    this.errors.push(...outcomes.flatMap((outcome) => outcome.status === "rejected" ? [outcome.reason] : []));
    if (this.errors.some(isOutage)) throw this.errors.find(isOutage);
    return unseen.length > 0 && page.length === limit;
  }

  async #fire(schedule: StoredSchedule, created: NewRun[]): Promise<void> {
    const { engine } = this;
    const { id } = schedule;
    const task = engine.registry.tasks.get(readGroup(schedule.group).taskId)!;
    let { revision } = schedule;
    let state = stateOf(schedule);
    const write = async (next: ScheduleState, dueAt: number | undefined, runs: NewRun[] = []) => {
      const change = changeTo({ id, revision }, next, dueAt);
      const results = await engine.schedules.change({ ...change, runs });
      if (results) [revision, state] = [change.next.revision, next];
      if (results?.[0]?.type === "created") created.push(runs[0]!);
      return results;
    };

    try {
      if (engine.registry.schedule(id)) {
        const reason = "the code now declares a schedule with that id. Delete the stored one.";
        fail("configuration_invalid", `Cannot fire the stored schedule ${show(id)}: ${reason}`);
      }
      const { times, nextAt } = this.#dueTimesOf(schedule, state);
      if (times.length === 0) await write({ ...state, error: undefined }, nextAt);
      for (const [index, at] of times.entries()) {
        if (index > 0 && !this.#takeTry()) break;
        const draft = await draftStoredOccurrence(engine, task, { ...schedule, queue: state.queue }, at);
        const next = { ...state, through: at, error: undefined };
        if (!await submitOccurrence(engine, draft, (runs) => write(next, times[index + 1] ?? nextAt, runs))) break;
      }
    } catch (error) {
      if (error instanceof RunlaneError && error.code === "storage_unavailable") throw error;
      // Its occurrence stays due, so it fires once a deploy has mended it.
      const failing = { ...state, error: clip(messageOf(error), 1000) };
      if (!isUnreadable(error)) await write(failing, this.now + retryMs);
      // Another ticker may have the key, and would never get its turn. So it only goes to the end of the line.
      else if (state.error === undefined || schedule.dueAt! <= this.now - retryMs) await write(failing, this.now + 1);
      if (engine.throttle.allows(`stored schedules of ${task.id}`, repeatLogMs)) {
        engine.logger.error({ scheduleId: id, taskId: task.id, error }, "A schedule cannot fire.");
      }
    }
  }

  #takeTry(): boolean {
    return this.#triesLeft > 0 && this.#triesLeft-- > 0;
  }

  #dueTimesOf({ id, dueAt }: StoredSchedule, { timing, catchUp, through, error }: ScheduleState): DueTimes {
    // A cron schedule has no occurrence between `through` and `dueAt`, so it does not matter when each was set.
    const from = error === undefined && JSON.parse(timing).type === "cron" ? dueAt! - 1 : through;
    const key = `${timing} ${catchUp} ${from}`;
    let found = this.#dueTimes.get(key);
    if (!found) {
      const schedule = { ...scheduleFromFingerprint(id, timing), catchUp };
      found = { times: dueOccurrences(schedule, from, this.now), nextAt: nextOccurrence(schedule, from, this.now) };
      this.#dueTimes.set(key, found);
    }
    return found;
  }
}
