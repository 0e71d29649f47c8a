import type { Run } from "@runlane/core";
import { html } from "hono/html";
import { type Column, type Content, empty, link, pager, table } from "../parts/blocks.ts";
import { counted, relative, shorten } from "../parts/format.ts";
import { actionForm, problemOf } from "../parts/forms.ts";
import { doing, statusBadge, timeTaken } from "../parts/run_summary.ts";
import { reasonOf } from "../reason.ts";
import type { Html, Page, View } from "../view.ts";
import { runFilters } from "./run_filters.ts";
import { findRuns, type Found, readRunQuery } from "./run_query.ts";

export async function runsPage(view: View): Promise<Page> {
  const { runtime, url } = view;
  const find = async (): Promise<Found> => await findRuns(view, readRunQuery(url.searchParams));
  const [found, tasks, workers] = await Promise.all([find().catch(reasonOf), runtime.knownTasks(), runtime.workers()]);
  const isRefused = typeof found === "string";
  // A trigger may name a queue that is no task's own. `stats()` has them all, but counts every unfinished run.
  const queues = [
    ...runtime.queues.map(({ name }) => name),
    ...workers.flatMap(({ queues }) => queues),
    ...[...tasks, ...isRefused ? [] : found.data].map(({ queue }) => queue),
  ].sort();
  const body = html`
    <h1 class="unseen">Runs</h1>
    ${runFilters(view, tasks, queues)}
    ${isRefused && problemOf({ problem: found })}
    <div class="card runs" id="runs">${isRefused ? nothing(view, "No search was made") : results(view, found)}</div>
  `;
  return { title: "Runs", section: "Runs", live: !isRefused, status: isRefused ? 400 : 200, body };
}

function results(view: View, { data, nextCursor, isExact }: Found): Content {
  const { links, url, canEdit } = view;
  const pages = pager(isExact ? "The run with this id" : counted(data.length, "run"), {
    "Search for it as text": isExact && links.varied(url, { q: `"${data[0]!.id}"` }),
    "Newest": url.searchParams.has("cursor") && links.varied(url, { cursor: "" }),
    "Older": nextCursor && links.varied(url, { cursor: nextCursor }),
  });
  if (data.length === 0) return [nextCursor ? empty("None so far", "Older runs may match.") : nothing(view), pages];
  if (!canEdit) return [runTable(view, data), pages];

  const bulk = html`
    <div class="bulk">
      <label><input type="checkbox" id="all" hidden><span id="selected">Tick runs to act on them</span></label>
      <button class="asks">Retry selected</button>
      <button class="asks" formaction="${links.to("/actions/cancel")}">Cancel selected</button>
    </div>
  `;
  return [actionForm(view, "retry", { bulk: "yes" }, [bulk, runTable(view, data, [selection])]), pages];
}

const selection: Column<Run> = {
  name: "Select",
  heading: html`<span class="unseen">Select</span>`,
  kind: "select",
  cell: ({ id }) => html`<input type="checkbox" name="id" value="${id}" aria-label="Select ${id}">`,
};

/** Runs, one in a row, after any `first` columns. */
export function runTable({ runtime, links }: View, runs: readonly Run[], first: readonly Column<Run>[] = []): Html {
  const now = runtime.now();
  const name = ({ id, taskId }: Run): Html => link(links.run(id), html`<b>${taskId}</b> <code>${id}</code>`, "run");
  const state = (run: Run): Html =>
    html`${statusBadge(run)} <small>${doing(run, now) || shorten(run.failure?.message ?? "", 160)}</small>`;
  return table(runs, ({ id }) => id, [
    ...first,
    { name: "Run", kind: "lead", cell: name },
    { name: "Status", kind: "state", cell: state },
    { name: "Queue", cell: ({ queue }) => queue },
    { name: "Attempts", kind: "count", cell: ({ counters }) => String(counters.attempts) },
    { name: "Duration", kind: "count", cell: (run) => timeTaken(run, now) ?? "–" },
    { name: "Created", kind: "count", cell: ({ createdAt }) => relative(createdAt, now) },
  ]);
}

function nothing({ links, url }: View, title = "No run matches"): Html {
  if (![...url.searchParams].some(([name, value]) => value && name !== "limit")) {
    return empty("No runs yet", html`Trigger ${link(links.to("/tasks"), "a task")}, and its run appears here.`);
  }
  const advice = html`
    A search looks in ids, failure messages, and outputs and payloads that are text. Look inside a value with
    <code>payload.user.id = 7</code>, <code>output.total &gt; 100</code> or <code>meta.note ~ urgent</code>.
  `;
  return empty(title, [url.searchParams.get("q") ? advice : "", link(links.runs(), "Clear the filters")]);
}
