import { json } from "../input/json.ts";
import { type Command, command } from "../syntax/command.ts";
import { optional, type Reader, required, toggle } from "../syntax/parameter.ts";
import { id, instantOf, integer, interval, text } from "../syntax/readers.ts";
import { done } from "../views/phrases.ts";
import { runCard } from "../views/run.ts";
import { scheduleTable } from "./schedules.ts";

const scheduleId = required("<schedule>", "The schedule's id", id);

const instant: Reader<string> = async (given, name, input) =>
  await instantOf(given) ??
    input.expected(name, "an ISO 8601 date (2026-05-01) or a time with its offset (2026-05-01T09:30Z)", given);

export const setSchedule: Command = command({
  name: "schedules set",
  summary: "Store a schedule, or replace a stored one",
  examples: [
    `digest.ada digests.send '{"to":"ada@example.com"}' --cron "0 9 * * MON" --time-zone Europe/Paris`,
    "sync.acme accounts.sync @acme.json --every 15m",
  ],
  needs: "tasks",
  forwarded: true,
  payload: "payload",
  parameters: {
    id: scheduleId,
    task: required("<task>", "The task's id", id),
    payload: optional("[payload]", "JSON, @file, or - for standard input", json),
    cron: optional("--cron <expression>", "Five fields, or six with seconds first", text),
    timeZone: optional("--time-zone <zone>", "The IANA zone of --cron (default: UTC)", id),
    every: optional("--every <duration>", "A fixed interval", interval),
    runAt: optional("--run-at <time>", "One time", instant),
    startAt: optional("--start-at <time>", "Fire only after this time", instant),
    catchUp: optional(
      "--catch-up <count>",
      "Missed occurrences to fire after downtime (default: 1)",
      integer(1, 10_000),
    ),
    queue: optional("--queue <queue>", "A queue other than the task's", id),
    disabled: toggle("--disabled", "Store it, but do not fire it"),
  },
  check({ cron, timeZone, every, runAt, startAt }, input): void {
    if ([cron, every, runAt].filter((given) => given !== undefined).length !== 1) {
      input.refuse("give exactly one of --cron, --every and --run-at.");
    }
    if (timeZone !== undefined && cron === undefined) input.refuse("--time-zone goes with --cron.");
    if (startAt !== undefined && runAt !== undefined) input.refuse("--start-at goes with --cron or --every.");
  },
  async run({ task, disabled, ...options }, { open, output }): Promise<void> {
    const schedule = await (await open()).setSchedule(task, { ...options, enabled: !disabled });
    output.result({ schedule }, [done(`set ${schedule.id}`), ...scheduleTable([schedule])]);
  },
});

export const deleteSchedule: Command = command({
  name: "schedules delete",
  summary: "Delete a stored schedule",
  needs: "store",
  forwarded: true,
  parameters: { scheduleId },
  async run({ scheduleId }, { open, output }): Promise<void> {
    await (await open()).deleteSchedule(scheduleId);
    output.result({ scheduleId, deleted: true }, [done(`deleted ${scheduleId}`)]);
  },
});

export const pauseSchedule: Command = command({
  name: "schedules pause",
  summary: "Keep a schedule from firing",
  needs: "store",
  forwarded: true,
  parameters: { scheduleId },
  async run({ scheduleId }, { open, output }): Promise<void> {
    await (await open()).pauseSchedule(scheduleId);
    output.result({ scheduleId, paused: true }, [done(`paused ${scheduleId}`)]);
  },
});

export const resumeSchedule: Command = command({
  name: "schedules resume",
  summary: "Let a paused schedule fire again",
  needs: "store",
  forwarded: true,
  parameters: { scheduleId },
  async run({ scheduleId }, { open, output }): Promise<void> {
    await (await open()).resumeSchedule(scheduleId);
    output.result({ scheduleId, paused: false }, [done(`resumed ${scheduleId}`)]);
  },
});

export const fireSchedule: Command = command({
  name: "schedules fire",
  summary: "Create a run of a schedule now",
  needs: "tasks",
  forwarded: true,
  parameters: { scheduleId },
  async run({ scheduleId }, { open, output }): Promise<void> {
    const run = await (await open()).fireSchedule(scheduleId);
    output.result({ run }, [done(`created ${run.id}`), ...runCard(run)]);
  },
});
