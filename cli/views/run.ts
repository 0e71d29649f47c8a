import type { Page, Run, RunFailure, WaitingFor } from "@runlane/core";
import { card, table } from "../output/layout.ts";
import { type Line, shorten, styled } from "../output/text.ts";
import { counted, duration, moreHint, preview } from "./phrases.ts";
import { isHeld, statusOf } from "./status.ts";

/** A screenful. The whole of a longer value is in `--json`. */
const valueLength = 2000;
/** A wait for more than 100 runs names this many, and nothing tells it from a wait for exactly that many. */
const namedOfMany = 10;

/** All that a run has to say about itself. */
export function runCard(run: Run): Line[] {
  const { counters, source, lease } = run;
  return card({
    "status": statusOf(run),
    "task": run.taskId,
    "queue": run.queue,
    "environment": run.environment.name,
    "event sequence": run.eventSequence,
    "created": run.createdAt.toISOString(),
    "updated": run.updatedAt.toISOString(),
    "run at": Number(run.runAt) === Number(run.createdAt) || run.waitingFor ? undefined : run.runAt.toISOString(),
    "started": run.startedAt?.toISOString(),
    "finished": run.finishedAt?.toISOString(),
    "attempts": counters.attempts,
    "failures": counters.failures,
    "releases": counters.releases,
    "retries": counters.retries,
    "recoveries": counters.recoveries || undefined,
    "priority": run.priority || undefined,
    "idempotency key": run.idempotencyKey,
    "singleton key": run.singletonKey,
    "concurrency key": run.concurrencyKey,
    "debounce key": run.debounceKey,
    "tags": run.tags?.join(", "),
    ...optionFacts(run.options),
    "source": source && `${source.type} ${source.sourceRunId ?? source.scheduleId}`,
    "parent": run.parentRunId,
    "owner": run.owner,
    "worker": lease && `${lease.workerId}, until ${lease.expiresAt.toISOString()}`,
    "waiting for": run.waitingFor && awaited(run.waitingFor),
    "pending outcome": run.pendingOutcome,
    "payload": preview(run.payload, valueLength),
    "meta": preview(run.meta, valueLength),
    "progress": preview(run.progress, valueLength),
    "output": preview(run.output, valueLength),
    ...isHeld(run)
      ? { "held": styled("yellow", shorten(run.failure!.message, valueLength)) }
      : { "failure": run.failure && styled("red", failureText(run.failure, valueLength)) },
  });
}

function optionFacts(
  { startWithin, timeout, retry, onFailure }: Run["options"] = {},
): Record<string, string | undefined> {
  const exactly = (ms: number | undefined): string | undefined => ms === undefined ? undefined : duration(ms, 4);
  const { type, delay, maxDelay } = retry?.backoff ?? {};
  const waits = type === "fixed" ? exactly(delay) : `${exactly(delay)} to ${exactly(maxDelay)}`;
  return {
    "start within": exactly(startWithin),
    "attempt timeout": exactly(timeout),
    "retry": retry && counted(retry.maxAttempts, "attempt") + (retry.maxAttempts > 1 ? `, ${waits} apart` : ""),
    "on failure": onFailure && `${onFailure.taskId}, in queue ${onFailure.queue}`,
  };
}

export function runTable({ data, nextCursor }: Page<Run>): Line[] {
  if (data.length === 0) return [["No runs match."]];
  const rows = data.map((run) => [
    run.id,
    statusOf(run),
    run.taskId,
    run.queue,
    // A run that waits for an event or another run has no time at which it is due.
    (run.waitingFor ? run.waitingFor.until : run.runAt)?.toISOString(),
  ]);
  return [...table(["ID", "STATUS", "TASK", "QUEUE", "RUN AT"], rows), ...moreHint(nextCursor)];
}

/** A failure on one line. */
export function failureText({ name, message }: RunFailure, length: number): string {
  return shorten(`${name}: ${message.replace(/\s*\n\s*/g, " ")}`, length);
}

export function awaited({ events = [], runIds = [], until }: WaitingFor): string {
  const runs = runIds.length === namedOfMany
    ? [`any of at least ${namedOfMany} runs (${runIds.join(", ")})`]
    : runIds.map((id) => `run ${id}`);
  const causes = [...events.map((name) => `event ${name}`), ...runs];
  return shorten([...causes, ...until ? [until.toISOString()] : []].join(" or "), valueLength);
}
