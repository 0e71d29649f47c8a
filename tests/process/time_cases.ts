import assert from "node:assert/strict";
import type { Schedule } from "@runlane/core";
import type { ChildProcess } from "./child_process.ts";
import type { Stage, StagedCases } from "./stage.ts";
import { tasks } from "./tasks.ts";

const minute = 60_000;
const start = "2026-01-01T00:00:00.000Z";
const eachMinute: Schedule[] = [{ id: "cron", cron: "* * * * *" }, { id: "every", every: "1m" }];

/** Processes that tick together, and that disagree about the time. */
export const timeCases: StagedCases = {
  async "ten processes that tick at once make one run for each occurrence"(stage) {
    const tickers = await stage.startTogether(10, "ticker", { start, schedule: eachMinute });
    const times = steps(start, minute, 20);
    for (const time of times) {
      const counts = await Promise.all(tickers.map((ticker) => tick(ticker, time)));
      assert.equal(counts.reduce((a, b) => a + b), eachMinute.length, `runs reported at ${time}`);
    }
    await Promise.all(tickers.map((ticker) => ticker.finish()));
    assert.deepEqual(await fired(stage), { cron: times, every: times });
  },

  async "processes that are killed and restarted in a loop lose no occurrence and repeat none"(stage) {
    const times = steps(start, minute, 4);
    // After the first round each runtime is created at an occurrence, so only the store knows that it is still to fire.
    for (const time of [start, ...times]) {
      const tickers = await stage.startTogether(2, "ticker", { start: time, schedule: eachMinute });
      await Promise.any(tickers.map((ticker) => tick(ticker, time)));
      for (const ticker of tickers) ticker.kill("SIGKILL");
    }
    assert.deepEqual(await fired(stage), { cron: times, every: times });
  },

  ...Object.fromEntries(["Asia/Tokyo", "America/Los_Angeles", "Australia/Lord_Howe"].map((zone) => [
    `cron fires at the same instants across clock changes on a host in ${zone}`,
    (stage: Stage) => crossClockChanges(stage, zone),
  ])),

  async "a process whose clock is five minutes ahead steals no lease and starts no run early"(stage) {
    const { runlane } = stage;
    const held = await runlane.trigger(tasks.hold);
    const holder = await stage.start("worker", { mode: "drain", leaseDuration: "4m" });
    await holder.hear("started");
    const delayed = await runlane.trigger(tasks.quick, undefined, { delay: "4m" });
    const due = await runlane.trigger(tasks.quick);

    await (await stage.start("worker", { mode: "drain", maintenance: true }, skewed(5))).finish();
    await holder.finish();

    assert.equal((await stage.run(due.run.id)).status, "succeeded");
    assert.ok((await stage.run(due.run.id)).finishedAt! < delayed.run.runAt, "its events bear the store's time");
    assert.equal((await stage.run(delayed.run.id)).status, "scheduled");
    assert.deepEqual((await runlane.runs.attempts(held.run.id)).map(({ status }) => status), ["succeeded"]);
  },

  async "a process whose clock is five minutes behind delays no run and keeps its lease"(stage) {
    const { runlane } = stage;
    const { run } = await runlane.trigger(tasks.hold, undefined, { delay: "1ms" });
    const holder = await stage.start("worker", { mode: "drain", leaseDuration: "4m" }, skewed(-5));
    await holder.hear("started");

    assert.equal((await runlane.tick()).leasesRecovered, 0);
    await holder.finish();
    assert.deepEqual((await runlane.runs.attempts(run.id)).map(({ status }) => status), ["succeeded"]);
  },
};

async function crossClockChanges(stage: Stage, zone: string): Promise<void> {
  const tickThrough = async (from: string, hours: number, schedule: Schedule[]): Promise<void> => {
    const ticker = await stage.start("ticker", { start: from, schedule }, { env: { TZ: zone } });
    assert.equal(await ticker.hear("zone"), zone);
    for (const time of steps(from, 15 * minute, hours * 4)) await tick(ticker, time);
    await ticker.finish();
  };
  await tickThrough("2025-11-02T04:00:00Z", 4, [
    { id: "repeated", cron: "30 1 * * *", timeZone: "America/New_York" },
    { id: "hourly", cron: "30 * * * *", timeZone: "America/New_York" },
  ]);
  await tickThrough("2026-03-08T05:45:00Z", 10, [
    { id: "sunday", cron: "0 8 * * 0", timeZone: "America/Chicago" },
    { id: "missing", cron: "30 2 * * *", timeZone: "America/New_York" },
    { id: "utc", cron: "0 9 * * *" },
  ]);
  assert.deepEqual(await fired(stage), {
    repeated: ["2025-11-02T05:30:00.000Z"],
    hourly: ["04", "05", "06", "07"].map((hour) => `2025-11-02T${hour}:30:00.000Z`),
    sunday: ["2026-03-08T13:00:00.000Z"],
    missing: ["2026-03-08T07:00:00.000Z"],
    utc: ["2026-03-08T09:00:00.000Z"],
  });
}

function steps(from: string, stepMs: number, length: number): string[] {
  return Array.from({ length }, (_, index) => new Date(Date.parse(from) + (index + 1) * stepMs).toISOString());
}

async function tick(ticker: ChildProcess, time: string): Promise<number> {
  ticker.tell(time);
  return Number(await ticker.hear("ticked"));
}

/** When the runs of each schedule were due. */
async function fired(stage: Stage): Promise<Record<string, string[]>> {
  const times: Record<string, string[]> = {};
  for (const { source, runAt } of await stage.runs()) (times[source!.scheduleId!] ??= []).push(runAt.toISOString());
  return times;
}

function skewed(minutes: number): { env: Record<string, string> } {
  return { env: { CLOCK_SKEW_MS: String(minutes * minute) } };
}
