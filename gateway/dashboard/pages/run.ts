import type { Run, RunStep } from "@runlane/core";
import { isFinished } from "@runlane/core/adapter";
import { isHeld, show } from "@runlane/core/internal";
import { html } from "hono/html";
import { HttpError } from "../../http/errors.ts";
import { toWire } from "../../http/wire.ts";
import { card, type Content, facts, failureBlock, link } from "../parts/blocks.ts";
import { counted, number, spoken, time } from "../parts/format.ts";
import { actionForm, type Attempt, button, jsonField, problemOf, textField } from "../parts/forms.ts";
import { doing, statusBadge, timeTaken } from "../parts/run_summary.ts";
import { valueBlock } from "../parts/value.ts";
import { respond } from "../responses.ts";
import type { Html, Page, View } from "../view.ts";
import { eventsCard, logsCard } from "./history.ts";
import { readSteps } from "./steps.ts";
import { timelineCard } from "./timeline.ts";

/** How much of a payload, an output or a stack a page shows. */
const shownLength = 20_000;
/** How many of a run's retries and reruns are linked by name. */
const shownRepeats = 3;
const meanings = {
  cancel: "Stop this run and its descendants",
  retry: "Try the failed work again from the top, as a new run",
  resume: "Keep the finished steps and go on from the failure, as a new run",
  rerun: "Do the same work again, as a new run",
};

/** One run. `sending` is an event that was refused. */
export async function runPage(view: View, id: string, sending: Attempt = {}): Promise<Page> {
  const { runtime, links, canEdit } = view;
  const json = links.run(id, { format: "json" });
  const rest = html`<p class="rest">This is cut short. ${link(json, "See all of it")}</p>`;
  const { run, values } = await readShortened(view, id, rest);
  const steps = await readSteps(view, id);
  const [timeline, logs, events, repeats] = await Promise.all([
    timelineCard(view, run, steps),
    logsCard(view, id),
    eventsCard(view, id),
    view.runs.summaries.list({ sourceRunId: id, limit: shownRepeats }),
  ]);
  const heading = isHeld(run) ? "Why it is held" : run.status === "failed" ? "Failure" : "Last failure";
  const failure = run.failure && card("failure", heading, [
    failureBlock(run.failure, shownLength),
    Object.keys(run.failure.meta ?? {}).length > 0 && valueBlock(run.failure.meta, shownLength, rest),
  ]);
  const send = canEdit && !isFinished(run.status) && card("send", "Send an event", sendForm(view, run, sending));
  const body = html`
    <header class="heading">
      <div>
        <h1>${run.taskId}</h1> ${statusBadge(run)}
        <p><code class="whole">${id}</code> <span>${doing(run, runtime.now())}</span></p>
      </div>
      <div class="buttons">${canEdit && buttons(view, run, steps)}</div>
    </header>
    ${problemOf(sending)}
    <div class="split">
      <div>${failure}${timeline}<div class="pair" id="values">${values}</div></div>
      <div class="side">${card("details", "Details", details(view, run, repeats.data), link(json, "JSON"))}${send}</div>
      <div>${logs}${events}</div>
    </div>
  `;
  return { title: `${run.taskId} ${id}`, section: "Runs", live: true, body };
}

/** The whole record, with nothing cut short. */
export async function runAsJson(view: View, id: string): Promise<Response> {
  const { lease, ...run } = await readRun(view, id);
  const shown = { ...run, lease: lease && { workerId: lease.workerId, expiresAt: lease.expiresAt } };
  return respond(JSON.stringify(toWire(shown)), "application/json");
}

/** A card for each value, and the run without those of which its events bring a second copy. */
async function readShortened(view: View, id: string, rest: Html): Promise<{ run: Run; values: Html[] }> {
  const { payload, output, meta, ...run } = await readRun(view, id);
  const values = Object.entries({ Payload: payload, Output: output, Progress: run.progress, Meta: meta })
    .filter(([, value]) => value !== undefined)
    .map(([name, value]) => card(name.toLowerCase(), name, valueBlock(value, shownLength, rest)));
  return { run: { ...run, payload: undefined }, values };
}

async function readRun({ runtime, runs }: View, id: string): Promise<Run> {
  const run = await runs.get(id);
  if (run) return run;
  const message = `There is no run ${show(id)} in the environment ${show(runtime.environment.name)}.`;
  throw new HttpError(404, "run_not_found", `${message} It may have been pruned.`);
}

function buttons(view: View, { id, status, pendingOutcome }: Run, steps: readonly RunStep[]): Content {
  const offer = (action: keyof typeof meanings, kind?: string): Html =>
    actionForm(
      view,
      action,
      { id },
      html`<button class="${kind}" title="${meanings[action]}">${spoken(action)}</button>`,
    );
  if (!isFinished(status)) return status !== "cancellation_requested" && !pendingOutcome && offer("cancel", "asks");
  if (status !== "failed") return offer("rerun", "asks");
  const again = steps.length > 0 ? [offer("retry"), offer("resume", "primary")] : offer("retry", "primary");
  return [offer("rerun", "asks"), again];
}

function details({ runtime, links }: View, run: Run, made: readonly Run[]): Html {
  const repeats = made.filter(({ taskId }) => taskId === run.taskId);
  const { counters, source, parentRunId, startedAt, finishedAt } = run;
  const toRun = (id?: string): Content => id && link(links.run(id), id, "id");
  const code = (text?: string): Content => text && html`<code>${text}</code>`;
  return facts({
    "Task": link(links.task(run.taskId), run.taskId),
    "Queue": link(links.runs({ queue: run.queue }), run.queue),
    "Parent": toRun(parentRunId),
    [source?.type === "rerun" ? "Rerun of" : source?.type === "on_failure" ? "Failure of" : "Retry of"]: toRun(
      source?.sourceRunId,
    ),
    "Schedule": source?.scheduleId &&
      link(`${links.to("/schedules")}?${new URLSearchParams({ prefix: source.scheduleId })}`, source.scheduleId),
    "Repeated as": repeats.length > 0 && [
      repeats.map(({ id }) => toRun(id)),
      made.length === shownRepeats && link(links.runs({ source: run.id }), "See all"),
    ],
    "Failure hook": toRun(made.find(({ taskId }) => taskId !== run.taskId)?.id),
    "Created": time(run.createdAt),
    "Started": startedAt && time(startedAt),
    "Finished": finishedAt && time(finishedAt),
    "Duration": timeTaken(run, runtime.now()),
    "Attempts": number(counters.attempts) + (counters.failures > 0 ? ` (${number(counters.failures)} failed)` : ""),
    "Lost": counters.recoveries > 0 && counted(counters.recoveries, "lease"),
    "Worker": run.lease?.workerId,
    "Priority": run.priority !== 0 && String(run.priority),
    "Owner": run.owner,
    "Idempotency key": code(run.idempotencyKey),
    "Singleton key": code(run.singletonKey),
    "Concurrency key": code(run.concurrencyKey),
    "Debounce key": code(run.debounceKey),
    "Tags": code(run.tags?.join(", ")),
    "Trace": code(run.traceCarrier?.traceparent),
  });
}

function sendForm(view: View, { id, waitingFor }: Run, { form }: Attempt): Html {
  return actionForm(view, "send", { id }, [
    textField("Event name", "name", form?.get("name") ?? waitingFor?.events?.[0]),
    jsonField("Payload (JSON)", "payload", form?.get("payload") ?? "", 4),
    button("Send event"),
  ]);
}
