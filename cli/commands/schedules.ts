import type { ScheduleStatus } from "@runlane/core";
import { type Cell, table } from "../output/layout.ts";
import { type Line, type Span, styled } from "../output/text.ts";
import { type Command, command } from "../syntax/command.ts";
import { optional } from "../syntax/parameter.ts";
import { id, integer, text } from "../syntax/readers.ts";
import { duration, moreHint } from "../views/phrases.ts";

export const schedules: Command = command({
  name: "schedules",
  summary: "List schedules and when they fire next",
  examples: ["--next 3", "--id-prefix digest.customer-42"],
  needs: "store",
  forwarded: true,
  parameters: {
    next: optional("--next <count>", "How many times to show for each (default: 1)", integer(1, 1000)),
    prefix: optional("--id-prefix <text>", "Only those whose ids begin with this", id),
    limit: optional("--limit <count>", "How many to show (default: the code's, and 50 stored ones)", integer(1, 1000)),
    cursor: optional("--cursor <cursor>", "Go on after an earlier page", text),
  },
  async run({ limit, cursor, ...options }, { open, output }): Promise<void> {
    const runtime = await open();
    const inCode = limit ?? cursor ? [] : await runtime.schedules({ prefix: options.prefix, stored: false });
    const page = await runtime.schedules({ ...options, cursor, limit: limit ?? Math.min(inCode.length + 50, 1000) });
    const none = options.prefix === undefined ? "There are no schedules." : "No schedule's id begins with that.";
    output.result(page, [
      ...page.data.length > 0 ? scheduleTable(page.data) : [[none]],
      ...moreHint(page.nextCursor),
    ]);
  },
});

/** Schedules, one in a row, and below them why any cannot fire. */
export function scheduleTable(data: readonly ScheduleStatus[]): Line[] {
  return [
    ...table(["SCHEDULE", "TASK", "WHEN", "NEXT", "STATE"], data.flatMap(rowsOf)),
    ...data.flatMap(({ error }): Line[] => error === undefined ? [] : [[styled("red", error)]]),
  ];
}

function rowsOf(schedule: ScheduleStatus): Cell[][] {
  const [next, ...later] = schedule.next.map((time) => time.toISOString());
  return [
    [schedule.id, schedule.taskId, timingOf(schedule) + (schedule.stored ? " (stored)" : ""), next, stateOf(schedule)],
    ...later.map((time) => [undefined, undefined, undefined, time, undefined]),
  ];
}

function timingOf({ cron, timeZone, everyMs, runAt }: ScheduleStatus): string {
  if (runAt) return `once, ${runAt.toISOString()}`;
  return everyMs === undefined ? `${cron} ${timeZone}` : `every ${duration(everyMs, Infinity)}`;
}

function stateOf({ enabled, paused, error, ticked, dueSince, next }: ScheduleStatus): Span {
  if (!enabled) return styled("dim", "disabled");
  if (paused) return styled("yellow", "paused");
  if (error !== undefined) return styled("red", "cannot fire");
  if (dueSince) return styled("yellow", `due since ${dueSince.toISOString()}`);
  if (!ticked) return styled("yellow", "not ticked yet");
  return next.length > 0 ? "active" : styled("dim", "done");
}
