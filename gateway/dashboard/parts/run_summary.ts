import type { Run, RunStatus } from "@runlane/core";
import { isHeld, mayOmitRuns } from "@runlane/core/internal";
import { html } from "hono/html";
import type { Html } from "../view.ts";
import { badge, type Content } from "./blocks.ts";
import { counted, duration, relative, shorten } from "./format.ts";
import { valueLine } from "./value.ts";

/** The statuses that have a column or a tab, in the order of a run's life. */
export const listedStatuses: readonly RunStatus[] = [
  ...["queued", "running", "released", "retrying", "scheduled"] as const,
  ...["succeeded", "failed", "cancelled"] as const,
];

/** The statuses that one of those stands for. A run that has been asked to stop is still running. */
export function countedAs(status: RunStatus): RunStatus[] {
  return status === "running" ? [status, "cancellation_requested"] : [status];
}

/** The time from a run's first start to its end, or to `now`. */
export function timeTaken({ startedAt, finishedAt }: Run, now: Date): string | undefined {
  return startedAt && duration((finishedAt ?? now).getTime() - startedAt.getTime());
}

/** A run's status. That of a held run must not pass for a plain wait. */
export function statusBadge(run: Run): Html {
  return badge(isHeld(run) ? "held" : run.status);
}

/** What an unfinished run is doing, or waiting for. */
export function doing(run: Run, now: Date): Content {
  const { status, waitingFor, runAt, pendingOutcome, progress } = run;
  if (pendingOutcome) return `Winding down, to end as ${pendingOutcome}`;
  if (isHeld(run)) {
    const why = run.failure?.code === "replay_mismatch"
      ? "Its code no longer fits its steps"
      : "It cannot be decrypted";
    return html`${why}${runAt > now && html`. It is tried again ${relative(runAt, now)}`}`;
  }
  if (status === "cancellation_requested") return "Its handler has been told to stop";
  if (status === "running") return progress !== undefined && `Progress: ${valueLine(progress, 120)}`;
  if (waitingFor?.events?.length) return `Waiting for the event ${shorten(waitingFor.events.join(" or "), 120)}`;
  if (waitingFor?.runIds?.length) {
    return `Waiting for ${mayOmitRuns(waitingFor) ? "at least " : ""}${counted(waitingFor.runIds.length, "run")}`;
  }
  const verb =
    ({ scheduled: "Starts", retrying: "Tries again", released: "Goes on" } as Record<string, string>)[status];
  if (!verb) return undefined;
  return runAt > now ? html`${verb} ${relative(runAt, now)}` : "Due, and waiting for a worker";
}
