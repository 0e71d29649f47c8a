import assert from "node:assert/strict";
import type { Schedule } from "../../authoring/schedule.ts";
import { task, type TaskOptions } from "../../authoring/task.ts";
import { assertFields, assertRefused } from "./assertions.ts";
import type { LaneCases, LaneFixture, TestRuntime } from "./fixture.ts";
import { needing } from "./needing.ts";
import { fired } from "./stored_schedules.ts";

/** Gives a new runtime with the schedule `s`, which has been ticked once. */
type Deploy = (f: LaneFixture, timing: Omit<Schedule, "id">, options?: Partial<TaskOptions>) => Promise<TestRuntime>;

function casesOf(kind: "coded" | "stored"): LaneCases {
  const deploy: Deploy = async (f, timing, options) => {
    const schedule = { id: "s", ...timing };
    const app = f.runtime({
      tasks: [task({ id: "timed", run() {}, ...kind === "coded" && { schedule }, ...options })],
    });
    if (kind === "stored") await app.setSchedule("timed", schedule);
    await app.tick();
    return app;
  };
  const write = kind === "coded" ? "advanceSchedule" : "changeStoredSchedules";

  return {
    async [`a ${kind} schedule follows a change of its startAt, also one that is made during a pause`](f) {
      await deploy(f, { every: "1h", startAt: "2027-01-01T00:00Z" });
      const app = await deploy(f, { every: "1h" });
      f.clock.advance("1h");
      await app.tick();
      await app.pauseSchedule("s");
      const later = await deploy(f, { cron: "0 * * * *", startAt: "2026-01-01T03:30Z" });
      await later.resumeSchedule("s");
      for (const _ of [2, 3, 4]) {
        f.clock.advance("1h");
        await later.tick();
      }
      assert.deepEqual(await fired(later), ["s 01:00", "s 04:00"]);
    },

    async [`an operator without the code pauses a ${kind} schedule, and what passes is not made up for`](f) {
      const app = await deploy(f, { every: "1h", catchUp: 10 });
      const operator = f.runtime();
      f.clock.advance("10m");
      for (const _ of [1, 2]) await operator.pauseSchedule("s");
      f.clock.advance("3h");
      await app.tick();
      for (const each of [app, operator]) {
        assertFields((await each.schedules())[0], { paused: true, next: [], dueSince: undefined });
        assert.deepEqual(await each.stalls(), []);
      }
      assertFields((await app.diagnose()).find(({ check }) => check === "schedules"), { level: "ok" });
      await operator.resumeSchedule("s");
      await app.tick();
      f.clock.advance("50m");
      // To resume one that is not paused passes nothing over.
      await operator.resumeSchedule("s");
      await app.tick();
      assert.deepEqual(await fired(app), ["s 04:00"]);
    },

    async [`the pause of a ${kind} schedule outlasts a new timing and a long time`](f) {
      await (await deploy(f, { every: "1h" })).pauseSchedule("s");
      f.clock.advance("100d");
      const app = await deploy(f, { cron: "*/10 * * * *" });
      f.clock.advance("25m");
      await app.tick();
      await app.resumeSchedule("s");
      await app.tick();
      f.clock.advance("5m");
      await app.tick();
      assert.deepEqual(await fired(app), ["s 00:30"]);
    },

    async [`a ${kind} runAt fires after a pause only if its time is still to come`](f) {
      for (const [runAt, pause] of [["2026-01-01T01:00Z", "30m"], ["2026-01-01T03:00Z", "2h"]] as const) {
        const app = await deploy(f, { runAt });
        await app.pauseSchedule("s");
        f.clock.advance(pause);
        await app.tick();
        await app.resumeSchedule("s");
        f.clock.advance("1h");
        await app.tick();
      }
      assert.deepEqual(await fired(f.runtime()), ["s 01:00"]);
    },

    async [`a pause of a ${kind} schedule holds whether it overtakes a tick or is overtaken`](f) {
      const app = await deploy(f, { every: "1h" });
      const operator = f.runtime();
      f.clock.advance("1h");
      app.link.intercept(write, (proceed) => operator.pauseSchedule("s").then(proceed), 1);
      await app.tick();
      await operator.resumeSchedule("s");
      f.clock.advance("1h");
      operator.link.intercept(write, (proceed) => app.tick().then(proceed), 1);
      await operator.pauseSchedule("s");
      f.clock.advance("1h");
      await app.tick();
      assert.deepEqual(await fired(app), ["s 02:00"]);
    },

    async [`a ${kind} schedule is fired by hand, also while paused, and keeps its occurrences`](f) {
      const app = await deploy(f, { every: "1h", payload: 7 }, { singletonKey: "k", run: (_, c) => c.schedule });
      f.clock.advance("10m");
      await app.pauseSchedule("s");
      assertFields(await app.fireSchedule("s"), { payload: 7, status: "queued" });
      await assertRefused(app.fireSchedule("s"), "storage_conflict", /singleton/);
      await assertRefused(f.runtime().fireSchedule("s"), "task_not_found");
      assertFields(await app.executeNext(), { output: { id: "s", at: f.in(0) } });
      await app.resumeSchedule("s");
      f.clock.advance("50m");
      await app.tick();
      assert.deepEqual(await fired(app), ["s 00:10", "s 01:00"]);
    },

    async [`context.schedule of a ${kind} schedule is the same in a late run, its next attempt and its retry`](f) {
      const seen: unknown[] = [];
      const app = await deploy(f, { every: "1h" }, {
        retry: { maxAttempts: 2, backoff: "1m" },
        run: (_, { schedule }) => Promise.reject(seen.push(schedule)),
      });
      const occurrence = { id: "s", at: f.in(3_600_000) };
      f.clock.advance("70m");
      await app.drain({ maintenance: true });
      f.clock.advance("1m");
      await app.runs.retry((await app.executeNext())!.id);
      await app.executeNext();
      await app.runNow("timed");
      assert.deepEqual(seen, [occurrence, occurrence, occurrence, undefined]);
    },
  };
}

/** Pausing and firing schedules of both kinds. The clock begins at 2026-01-01T00:00Z. */
export const schedulePauseCases: LaneCases = needing(["storesSchedules"], {
  ...casesOf("coded"),
  ...casesOf("stored"),
});
