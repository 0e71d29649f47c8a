import assert from "node:assert/strict";
import { type Task, task, type TaskOptions } from "../../authoring/task.ts";
import type { Schema } from "../../authoring/schema.ts";
import { assertFields, assertRefused } from "./assertions.ts";
import type { LaneCases, TestRuntime } from "./fixture.ts";
import { until } from "./gate.ts";
import { needing } from "./needing.ts";
import { echo, range } from "./tasks.ts";

const timed = (options: Partial<TaskOptions> = {}): Task => task({ id: "timed", run: (given) => given, ...options });

function only(type: "number" | "string"): Schema {
  const validate = (value: unknown) =>
    (typeof value as string) === type ? { value } : { issues: [{ message: `Not a ${type}` }] };
  return { "~standard": { version: 1, vendor: "test", validate } };
}

/** The schedule and the time of day of each run, in order. */
export async function fired({ runs }: TestRuntime): Promise<string[]> {
  const { data } = await runs.list({ limit: 1000 });
  return data.map(({ source, runAt }) => `${source?.scheduleId} ${runAt.toISOString().slice(11, 16)}`).sort();
}

function setMany(app: TestRuntime, taskId: string, count: number, payload?: unknown): Promise<unknown> {
  return Promise.all(range(count).map((n) => app.setSchedule(taskId, { id: `${taskId}${n}`, every: "1h", payload })));
}

/** Schedules that are set at run time. The clock begins at 2026-01-01T00:00Z. */
export const storedScheduleCases: LaneCases = needing(["storesSchedules"], {
  async "a schedule that one process sets is fired by another, until it is deleted"(f) {
    const open = () => f.runtime({ tasks: [timed()], queues: [{ name: "default" }, { name: "other" }] });
    const status = await open().setSchedule("timed", { id: "s", cron: "0 * * * *", payload: [1n], queue: "other" });
    assertFields(status, { id: "s", taskId: "timed", stored: true, next: [f.in(3_600_000)] });
    f.clock.advance(3_599_999);
    assert.equal((await open().tick()).materialized, 0);
    f.clock.advance(1);
    const app = open();
    assert.deepEqual([(await app.tick()).materialized, (await app.tick()).materialized], [1, 0]);
    const source = { type: "schedule", scheduleId: "s" } as const;
    assertFields(await app.executeNext(), { output: [1n], queue: "other", runAt: f.in(0), source });

    await f.runtime().deleteSchedule("s");
    f.clock.advance("1h");
    assert.deepEqual([(await app.tick()).materialized, await app.schedules()], [0, []]);
    for (const call of [app.deleteSchedule, app.pauseSchedule, app.resumeSchedule, app.fireSchedule]) {
      await assertRefused(call("s"), "schedule_not_found", /schedule "s": there is no such/);
    }
  },

  async "a wrong schedule is refused when it is set, and replaces nothing"(f) {
    const app = f.runtime({ tasks: [timed({ schema: only("number") }), echo] });
    const good = { id: "s", every: "1m", payload: 1 };
    await app.setSchedule("timed", good);
    await assertRefused(app.setSchedule("timed", { ...good, payload: "1" }), "validation_failed", /"s".*Not a number/);
    await assertRefused(app.setSchedule("timed", { id: "s", cron: "61 * * * *" }), "validation_failed", /cron/);
    await assertRefused(app.setSchedule("timed", { ...good, queue: "none" }), "configuration_invalid", /"none"/);
    await assertRefused(app.setSchedule("time", good), "task_not_found", /"timed"/);
    await assertRefused(app.setSchedule(echo, { ...good, payload: "x".repeat(300_000) }), "limit_exceeded");
    f.clock.advance("1m");
    assert.deepEqual((await app.drain({ maintenance: true })).map(({ output }) => output), [1]);
  },

  async "setting the same timing again keeps its rhythm and what is due, and another timing counts from then"(f) {
    const app = f.runtime({ tasks: [timed()] });
    for (const payload of range(4)) {
      await app.setSchedule("timed", { id: "s", every: "1h", payload });
      f.clock.advance("25m");
    }
    assert.deepEqual((await app.drain({ maintenance: true })).map(({ output }) => output), [3]);
    await app.setSchedule("timed", { id: "s", cron: "*/30 * * * *" });
    await app.tick();
    f.clock.advance("20m");
    await app.tick();
    assert.deepEqual(await fired(app), ["s 01:00", "s 02:00"]);
  },

  async "a runAt fires once however often it is set, and any other runAt fires too"(f) {
    const app = f.runtime({ tasks: [timed()] });
    for (const runAt of ["2025-01-01T05:00Z", "2025-01-01T05:00Z", "2025-01-01T04:00Z"]) {
      await app.setSchedule("timed", { id: "s", runAt });
      await app.tick();
    }
    assert.deepEqual(await fired(app), ["s 04:00", "s 05:00"]);
  },

  async "enabled, startAt and catchUp hold as in code, within each tick's limit"(f) {
    const app = f.runtime({ tasks: [timed()] });
    await app.setSchedule("timed", { id: "off", every: "1h", startAt: "2025-12-31T00:30Z", enabled: false });
    await app.setSchedule("timed", { id: "s", cron: "30 * * * *", startAt: "2025-12-31T00:30Z", catchUp: 3 });
    const tick = async (): Promise<number> => (await app.tick({ scheduleMaterializationLimit: 2 })).materialized;
    assert.deepEqual([await tick(), await tick(), await tick()], [2, 1, 0]);
    assert.deepEqual(await fired(app), ["s 21:30", "s 22:30", "s 23:30"]);
  },

  async "when the clocks change, a stored schedule fires as one in code does"(f) {
    const crons = ["30 2 * * *", "30 1 * * *", "30 * * * *"];
    for (const day of ["2025-11-02", "2026-03-08"]) {
      f.clock.set(`${day}T04:00Z`);
      const schedules = (kind: string) =>
        crons.map((cron, n) => ({ id: `${kind} ${day} ${n}`, cron, timeZone: "America/New_York" }));
      const app = f.runtime({ tasks: [task({ id: day, schedule: schedules("code"), run() {} })] });
      for (const schedule of schedules("stored")) await app.setSchedule(day, schedule);
      for (const _ of range(10)) {
        f.clock.advance("30m");
        await app.tick();
      }
    }
    const all = await fired(f.runtime());
    const of = (kind: string) => all.filter((run) => run.startsWith(kind)).map((run) => run.slice(kind.length));
    assert.equal(of("code").length, 14);
    assert.deepEqual(of("stored"), of("code"));
  },

  async "runtimes that tick at once make one run for each occurrence"(f) {
    const apps = range(5).map(() => f.runtime({ tasks: [timed()] }));
    await setMany(apps[0]!, "timed", 120);
    f.clock.advance("1h");
    const ticks = await Promise.all(apps.map((app) => app.tick()));
    assert.equal(ticks.reduce((sum, { materialized }) => sum + materialized, 0), 120);
    assert.deepEqual(await fired(apps[0]!), range(120).map((n) => `timed${n} 01:00`).sort());
  },

  async "a tick that a set, a pause or a deletion has overtaken fires nothing of what it read"(f) {
    const [ticker, app] = [f.runtime({ tasks: [timed()] }), f.runtime({ tasks: [timed()] })];
    await setMany(app, "timed", 5, "old");
    f.clock.advance("1h");
    const gate = f.gate();
    ticker.link.intercept("changeStoredSchedules", (proceed) => gate.pass().then(proceed));
    const ticking = ticker.tick();
    await gate.reached();
    await app.setSchedule("timed", { id: "timed0", every: "1h", payload: "new" });
    await app.pauseSchedule("timed1");
    for (const id of ["timed2", "timed3"]) await app.deleteSchedule(id);
    await app.setSchedule("timed", { id: "timed3", every: "1h", payload: "new" });
    gate.open();
    assert.equal((await ticking).materialized, 1);
    const runs = await app.drain({ maintenance: true });
    assert.deepEqual(runs.map(({ source, output }) => `${source!.scheduleId} ${output}`).sort(), [
      "timed0 new",
      "timed4 old",
    ]);
  },

  async "a set that a tick has overtaken does not fire the occurrence again"(f) {
    const [ticker, app] = [f.runtime({ tasks: [timed()] }), f.runtime({ tasks: [timed()] })];
    await setMany(app, "timed", 1);
    f.clock.advance("1h");
    app.link.intercept("changeStoredSchedules", (proceed) => ticker.tick().then(proceed), 1);
    await setMany(app, "timed", 1, "new");
    await ticker.tick();
    assert.deepEqual(await fired(app), ["timed0 01:00"]);
    assert.equal((await app.fireSchedule("timed0")).payload, "new");
  },

  async "a set, a tick and a deletion whose answers are lost each happen once"(f) {
    const app = f.runtime({ tasks: [timed()] });
    for (const call of [() => setMany(app, "timed", 1), app.tick, () => app.deleteSchedule("timed0")]) {
      app.link.loseAnswer("changeStoredSchedules");
      await call();
      await app.tick();
      f.clock.advance(call === app.tick ? "1m" : "1h");
    }
    assert.deepEqual([await fired(app), await app.schedules()], [["timed0 01:00"], []]);
  },

  async "a process without the task leaves its schedules alone, and they are reported"(f) {
    const owner = f.runtime({ tasks: [timed()] });
    const other = f.runtime({ tasks: [echo] });
    await setMany(owner, "timed", 3);
    f.clock.advance("1m");
    await setMany(other, "echo", 1);
    f.clock.advance("1h");
    assert.equal((await f.runtime().tick()).materialized, 0);
    assert.deepEqual(await owner.stalls(), []);
    assert.equal((await other.tick({ scheduleMaterializationLimit: 1 })).materialized, 1);
    await other.drain();
    f.clock.advance("2m");
    const [stall, ...more] = await other.stalls();
    assertFields(stall, { reason: "schedule_overdue", level: "problem", count: 3, taskId: "timed" });
    assert.match(stall!.message, /and 2 more .* due since 2026-01-01T01:00:00.000Z. No known code has task "timed"/);
    assert.deepEqual(more, []);
    assertFields((await other.diagnose()).find(({ check }) => check === "schedules"), { message: stall!.message });
    await assertRefused(other.fireSchedule("timed0"), "task_not_found");
    assert.equal((await owner.tick()).materialized, 3);
  },

  async "schedules that a deploy has broken are reported, starve no other, and fire once it is mended"(f) {
    const lenient = f.runtime({ tasks: [timed()] });
    await setMany(lenient, "timed", 4, "text");
    f.clock.advance("1s");
    await lenient.setSchedule("timed", { id: "good", every: "1h", payload: 1 });
    const strict = f.runtime({ tasks: [timed({ schema: only("number") })] });
    const tick = async (): Promise<number> => (await strict.tick({ scheduleMaterializationLimit: 2 })).materialized;
    f.clock.advance("1h");
    assert.deepEqual([await tick(), await tick(), await tick()], [0, 0, 1]);
    assert.equal(f.logs.filter(({ message }) => message === "A schedule cannot fire.").length, 1);
    const [stall] = await f.runtime().stalls();
    assertFields(stall, { reason: "schedule_overdue", level: "problem", count: 4 });
    assert.match(stall!.message, /could not fire.*Not a number/);
    assert.match((await strict.schedules({ prefix: "timed0" }))[0]!.error!, /Not a number/);
    f.clock.advance("1h");
    assert.equal(await tick(), 1);

    f.clock.advance("1m");
    assert.equal((await lenient.tick()).materialized, 4);
    assert.deepEqual((await lenient.schedules()).filter(({ error }) => error), []);
  },

  async "one task's crowd does not keep another's schedule waiting"(f) {
    const app = f.runtime({ tasks: [timed(), echo] });
    await setMany(app, "timed", 30);
    f.clock.advance("1m");
    await setMany(app, "echo", 1);
    f.clock.advance("1h");
    assert.equal((await app.tick({ scheduleMaterializationLimit: 10 })).materialized, 10);
    assert.equal((await fired(app))[0], "echo0 01:01");
  },

  async "a worker does not wait for its next tick while a crowd is due"(f) {
    const app = f.runtime({ tasks: [timed()] });
    await setMany(app, "timed", 1001);
    await app.pauseQueue("default");
    f.clock.advance("1h");
    app.worker({ maintenance: "1h" });
    await until("every occurrence", async () => (await app.stats())[0]!.counts.queued === 1001);
  },

  async "an occurrence has the task's keys but not its idempotency key, and passes through plugins"(f) {
    const seen: unknown[] = [];
    const app = f.runtime({
      tasks: [timed({ singletonKey: (key) => `${key}`, idempotencyKey: "same" })],
      plugins: [{ name: "watch", aroundTrigger: (info, next) => (seen.push(info.source?.scheduleId), next()) }],
    });
    await app.setSchedule("timed", { id: "s", every: "1m", payload: "key" });
    for (const minute of range(3)) {
      f.clock.advance("1m");
      await app.tick();
      if (minute === 1) await app.drain();
    }
    assert.deepEqual([await fired(app), seen], [["s 00:01", "s 00:03"], ["s", "s", "s"]]);
  },

  async "an id that the code declares is refused, also if only a live worker has that code"(f) {
    const coded = f.runtime({ tasks: [timed({ schedule: { id: "s", every: "1h" } })] });
    const other = f.runtime({ tasks: [echo] });
    const worker = coded.worker();
    await until("the worker", async () => (await other.workers()).length > 0);
    for (const app of [coded, other]) {
      const taskId = app === coded ? "timed" : "echo";
      await assertRefused(app.setSchedule(taskId, { id: "s", every: "1m" }), "configuration_invalid", /code declares/);
      await assertRefused(app.deleteSchedule("s"), "configuration_invalid", /code declares/);
    }
    await worker.stop();
    await other.setSchedule(echo, { id: "s", every: "1m" });
  },

  async "if the code takes a stored id, its schedule fires, and the stored one is reported until it is deleted"(f) {
    await f.runtime({ tasks: [timed()] }).setSchedule("timed", { id: "s", every: "1h", payload: "stored" });
    const app = f.runtime({ tasks: [timed({ schedule: { id: "s", every: "1h", payload: "code" } })] });
    f.clock.advance("1h");
    assert.deepEqual((await app.drain({ maintenance: true })).map(({ output }) => output), ["code"]);
    assert.match((await app.stalls())[0]!.message, /the code now declares/);
    await app.deleteSchedule("s");
    assert.deepEqual([await app.stalls(), (await app.schedules()).length], [[], 1]);
  },

  async "pages give the code's schedules and then the stored ones, each once"(f) {
    const app = f.runtime({ tasks: [timed({ schedule: ["b", "Z", "x.1"].map((id) => ({ id, every: "1h" })) })] });
    for (const id of ["x.2", "a", "B", "y"]) await app.setSchedule("timed", { id, every: "1h" });
    const all = await app.schedules();
    assert.deepEqual(all.map(({ id }) => id), ["b", "x.1", "Z", "B", "a", "x.2", "y"]);
    for (const options of [{}, { prefix: "x." }, { stored: true }, { stored: false }]) {
      const wanted = all.filter(({ id, stored = false }) =>
        id.startsWith(options.prefix ?? "") && stored === (options.stored ?? stored)
      );
      for (const limit of [1, 2, 3, 7]) {
        const pages = [await app.schedules({ ...options, limit })];
        for (let cursor; (cursor = pages.at(-1)!.nextCursor);) {
          pages.push(await app.schedules({ ...options, limit, cursor }));
        }
        assert.deepEqual(pages.flatMap(({ data }) => data), wanted);
        assert.equal(pages.length, Math.ceil(wanted.length / limit));
      }
    }
    await assertRefused(app.schedules({ limit: 1, cursor: "nonsense" }), "validation_failed", /cursor/);
    await setMany(app, "timed", 1001);
    assert.equal(new Set((await app.schedules()).map(({ id }) => id)).size, 1008);
  },
});
