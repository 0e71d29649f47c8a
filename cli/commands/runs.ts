import type { Page, Run, RunEvent, RunFilter, Runlane } from "@runlane/core";
import type { MeteredOperatorRuns, MeteredRuns } from "@runlane/core/internal";
import { CommandError } from "../failure.ts";
import { jsonObject } from "../input/json.ts";
import type { Output } from "../output/output.ts";
import { type Command, command } from "../syntax/command.ts";
import { optional, required, toggle } from "../syntax/parameter.ts";
import { anyOfIds, choice, id, ids, integer, statuses, text, time } from "../syntax/readers.ts";
import { runTable } from "../views/run.ts";
import { writeRunReport } from "../views/run_report.ts";
import { runStatuses } from "../views/status.ts";
import { noteEmptyRange, noteUnknownNames } from "./list_notes.ts";
import { runId } from "./parameters.ts";

const taskIds = optional("--task <tasks...>", "Only runs of these tasks", anyOfIds);
const tags = optional("--tag <tags...>", "Only runs that have all of these tags", ids);
const page = {
  limit: optional("--limit <count>", "The size of the page (default: 50)", integer(1, 1000)),
  cursor: optional("--cursor <cursor>", "Go on after an earlier page", text),
};
const sortFields = ["created_at", "updated_at", "run_at"] as const;

export const listRuns: Command = command({
  name: "runs list",
  summary: "List runs, newest first",
  examples: [
    "--status failed cancelled --queue emails",
    "--created-from 1h",
    "--created-from 2026-05-01 --sort-direction asc",
  ],
  needs: "store",
  forwarded: true,
  parameters: {
    statuses: optional("--status <statuses...>", `Only these of ${runStatuses.join(", ")}`, statuses(runStatuses)),
    taskIds,
    queues: optional("--queue <queues...>", "Only runs in these queues", anyOfIds),
    tags,
    sourceRunId: optional("--source-run <run>", "Only retries, reruns and the onFailure of this run", id),
    parentRunId: optional("--parent-run <run>", "Only children of this run", id),
    createdFrom: optional("--created-from <date>", "Created at or after this time, or an age such as 1h", time),
    createdTo: optional("--created-to <date>", "Created at or before this time", time),
    updatedFrom: optional("--updated-from <date>", "Last updated at or after this time", time),
    updatedTo: optional("--updated-to <date>", "Last updated at or before this time", time),
    runAtFrom: optional("--run-at-from <date>", "Due at or after this time", time),
    runAtTo: optional("--run-at-to <date>", "Due at or before this time", time),
    sortBy: optional("--sort-by <field>", `One of ${sortFields.join(", ")} (default: created_at)`, choice(sortFields)),
    sortDirection: optional("--sort-direction <direction>", "asc or desc (default: desc)", choice(["asc", "desc"])),
    ...page,
  },
  async run(values, { open, output }): Promise<void> {
    const { createdFrom, createdTo, updatedFrom, updatedTo, runAtFrom, runAtTo, ...options } = values;
    const range = (from?: string, to?: string): { from?: string; to?: string } | undefined =>
      from ?? to ? { from, to } : undefined;
    const createdAt = range(createdFrom, createdTo);
    const updatedAt = range(updatedFrom, updatedTo);
    const runAt = range(runAtFrom, runAtTo);
    const runtime = await open();
    const lists = await listsFor(runtime, output);
    const found = await lists.list({ ...options, createdAt, updatedAt, runAt });
    output.result(found, runTable(found));
    await noteUnknownNames(runtime, output, options, found.data);
    if (found.data.length > 0) return;
    await noteEmptyRange(runtime, output, "--created", createdAt);
    await noteEmptyRange(runtime, output, "--updated", updatedAt);
    await noteEmptyRange(runtime, output, "--run-at", runAt);
  },
});

export const searchRuns: Command = command({
  name: "runs search",
  summary: "Find runs by payload, output, status or time",
  examples: [`'{"payload":{"path":"user.id","eq":42}}'`, "@filter.json --task emails.send"],
  needs: "store",
  forwarded: true,
  parameters: {
    filter: required("<filter>", "JSON, @file, or - for standard input", jsonObject),
    taskIds,
    tags,
    ...page,
  },
  async run({ filter, ...options }, { open, output }): Promise<void> {
    const runtime = await open();
    const lists = await listsFor(runtime, output);
    const found = await lists.search({ ...options, filter: filter as RunFilter });
    output.result(found, runTable(found));
    await noteUnknownNames(runtime, output, options, found.data);
  },
});

export const getRun: Command = command({
  name: "runs get",
  summary: "Show one run",
  needs: "store",
  forwarded: true,
  parameters: {
    runId,
    events: toggle("--events", "Also a page of its history"),
    steps: toggle("--steps", "Also its steps"),
    logs: toggle("--logs", "Also what its handler logged"),
    ...page,
  },
  check({ events, limit, cursor }, input): void {
    if (!events && (limit ?? cursor) !== undefined) input.refuse("--limit and --cursor go with --events.");
  },
  async run({ runId, limit, cursor, ...wanted }, { open, output }): Promise<void> {
    const { runs: unmetered, environment } = await open();
    const runs = await metered(unmetered);
    const history = wanted.events && await runs.summary(runId)
      ? await runs.events(runId, { limit, cursor }).then((page) => withValuesOf(undefined, page))
      : undefined;
    const run = await runs.get(runId);
    if (!run) {
      const message = `There is no run ${JSON.stringify(runId)} in environment ${JSON.stringify(environment.name)}.`;
      throw Object.assign(new CommandError("run_not_found", message), { meta: { runId } });
    }
    await writeRunReport(output, {
      run,
      events: history && withValuesOf(run, history),
      steps: wanted.steps ? runs.eachStep(runId) : undefined,
      logs: wanted.logs ? runs.eachLog(runId) : undefined,
    });
  },
});

/** Two events repeat their run's values. The heap may not hold two copies, so they drop theirs and share the run's. */
function withValuesOf(run: Run | undefined, page: Page<RunEvent>): Page<RunEvent> {
  const data = page.data.map((event) => {
    if (event.type === "run.created") return { ...event, payload: run?.payload };
    return event.type === "run.succeeded" && "output" in event ? { ...event, output: run?.output } : event;
  });
  return { ...page, data };
}

/** A table shows no value of a run, so none is read for it. */
async function listsFor(runlane: Runlane, { direct }: Output): Promise<MeteredRuns["summaries"]> {
  const runs = await metered(runlane.runs);
  return direct?.json === false ? runs.summaries : runs;
}

/** Help loads this module, and must not load core. */
async function metered(runs: Runlane["runs"]): Promise<MeteredOperatorRuns> {
  return (await import("@runlane/core/internal")).meterOperatorRuns(runs);
}
