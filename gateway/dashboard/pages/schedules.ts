import type { ScheduleStatus } from "@runlane/core";
import { html } from "hono/html";
import { badge, card, type Content, empty, link, pager, table } from "../parts/blocks.ts";
import { counted, duration, relative, time } from "../parts/format.ts";
import type { Html, Page, View } from "../view.ts";

/** Long enough for a deployment that ticks once a minute. */
const overdueMs = 120_000;
const perPage = 50;

export async function schedulesPage(view: View): Promise<Page> {
  const { runtime, links, url } = view;
  const [prefix, cursor] = ["prefix", "cursor"].map((name) => url.searchParams.get(name)?.trim() || undefined);
  const { data, nextCursor } = await runtime.schedules({ next: 3, limit: perPage, prefix, cursor });
  const none = prefix ?? cursor ? empty("No such schedules", "No id begins with that, or there are no more.") : empty(
    "No schedules",
    html`Give a task one, such as <code>schedule: { id: "nightly", cron: "0 3 * * *" }</code>.`,
  );
  const pages = pager(counted(data.length, "schedule"), {
    "First": cursor && links.varied(url, { cursor: "" }),
    "More": nextCursor && links.varied(url, { cursor: nextCursor }),
  });
  const search = (prefix ?? cursor ?? nextCursor) && html`
    <form class="filters" action="${links.to("/schedules")}" role="search">
      <input type="search" name="prefix" value="${prefix}" aria-label="Find schedules" placeholder="The start of an id">
      <button>Find</button>
    </form>
  `;
  const list = card("schedules", "Schedules", [data.length > 0 ? scheduleTable(view, data) : none, pages]);
  const body = html`<h1 class="unseen">Schedules</h1>${search}${list}`;
  return { title: "Schedules", section: "Schedules", live: true, body };
}

function scheduleTable({ runtime, links }: View, schedules: readonly ScheduleStatus[]): Html {
  const now = runtime.now();
  return table(schedules, ({ id, stored }) => stored ? `stored ${id}` : id, [
    {
      name: "Schedule",
      kind: "lead",
      cell: ({ id, stored }) =>
        html`<b>${id}</b>${
          stored && html`
            <small>stored</small>
          `
        }`,
    },
    { name: "Task", cell: ({ taskId }) => taskId === undefined ? "–" : link(links.task(taskId), taskId) },
    { name: "When", cell: timing },
    { name: "State", cell: (schedule) => state(schedule, now) },
    { name: "Next", cell: ({ next: [first] }) => first ? html`<b>${relative(first, now)}</b>` : "–" },
    { name: "Coming times", kind: "times", cell: ({ next }) => next.length > 0 ? next.map((at) => time(at)) : "–" },
  ]);
}

function timing({ cron, timeZone, everyMs, runAt }: ScheduleStatus): Content {
  if (runAt) return html`Once, ${time(runAt)}`;
  return everyMs ? `Every ${duration(everyMs, Infinity)}` : html`<code>${cron}</code> <small>${timeZone}</small>`;
}

function state({ enabled, paused, error, ticked, dueSince, next }: ScheduleStatus, now: Date): Content {
  const advice = html`<small>It needs a worker with maintenance on.</small>`;
  if (!enabled) return badge("cancelled", "Disabled");
  if (paused) return badge("retrying", "Paused");
  if (error !== undefined) return [badge("failed", "Cannot fire"), html`<small>${error}</small>`];
  if (dueSince && now.getTime() - dueSince.getTime() > overdueMs) return [badge("failed", "Overdue"), advice];
  if (!ticked) return [badge("retrying", "Not ticked yet"), advice];
  return next.length > 0 || dueSince ? badge("succeeded", "Active") : badge("cancelled", "Done");
}
