import type { ScheduleStatus } from "@runlane/core";
import { type Cell, table } from "../output/layout.ts";
import { type Span, styled } from "../output/text.ts";
import { type Command, command } from "../syntax/command.ts";
import { optional } from "../syntax/parameter.ts";
import { integer } from "../syntax/readers.ts";
import { duration } from "../views/phrases.ts";

export const schedules: Command = command({
  name: "schedules",
  summary: "List schedules and when they fire next",
  needs: "store",
  forwarded: true,
  parameters: { next: optional("--next <count>", "How many times to show for each (default: 1)", integer(1, 1000)) },
  async run(options, { open, output }): Promise<void> {
    const data = await (await open()).schedules(options);
    const lines = table(["SCHEDULE", "TASK", "WHEN", "NEXT", "STATE"], data.flatMap(rowsOf));
    output.result({ data }, data.length > 0 ? lines : [["There are no schedules."]]);
  },
});

function rowsOf(schedule: ScheduleStatus): Cell[][] {
  const [next, ...later] = schedule.next.map((time) => time.toISOString());
  return [
    [schedule.id, schedule.taskId, timingOf(schedule), next, stateOf(schedule)],
    ...later.map((time) => [undefined, undefined, undefined, time, undefined]),
  ];
}

function timingOf({ cron, timeZone, everyMs, runAt }: ScheduleStatus): string {
  if (runAt) return `once, ${runAt.toISOString()}`;
  return everyMs === undefined ? `${cron} ${timeZone}` : `every ${duration(everyMs, Infinity)}`;
}

function stateOf({ enabled, ticked, dueSince, next }: ScheduleStatus): Span {
  if (!enabled) return styled("dim", "disabled");
  if (dueSince) return styled("yellow", `due since ${dueSince.toISOString()}`);
  if (!ticked) return styled("yellow", "not ticked yet");
  return next.length > 0 ? "active" : styled("dim", "done");
}
