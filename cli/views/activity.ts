import type { Run, TickResult } from "@runlane/core";
import { card } from "../output/layout.ts";
import type { Output } from "../output/output.ts";
import { type Line, styled } from "../output/text.ts";
import { done, pairs } from "./phrases.ts";
import { awaited, failureText } from "./run.ts";
import { isHeld, statusOf } from "./status.ts";

/** Reports one thing that a long-running command did, on one line that starts with the time. */
export function logActivity(output: Output, type: string, data: object, line: Line): void {
  const at = new Date().toISOString();
  output.result({ type, at, ...data }, [[styled("dim", at), " ", ...line]]);
}

export function logRun(output: Output, run: Run): void {
  const { taskId: task, queue, counters: { attempts }, failure, waitingFor } = run;
  const fields = pairs({
    task,
    queue,
    attempts,
    for: waitingFor && awaited(waitingFor),
    ...isHeld(run) ? { held: failure!.message } : { failure: failure && failureText(failure, 200) },
  });
  logActivity(output, "run", { run }, ["run ", statusOf(run), ` ${run.id} `, styled("dim", fields)]);
}

/** A tick that found nothing to do, or only pruned, is not worth a line. */
export function logTick(output: Output, tick: TickResult): void {
  if (!Object.values({ ...tick, pruned: 0 }).some((count) => count > 0)) return;
  const { leasesRecovered, ...counts } = tick;
  const fields = pairs({ ...counts, leasesRecovered: leasesRecovered || undefined });
  logActivity(output, "tick", tick, ["tick ", styled("dim", fields)]);
}

export function tickCard(tick: TickResult): Line[] {
  return [
    done("tick complete"),
    ...card({
      "materialized": tick.materialized,
      "delivery requested": tick.deliveryRequested,
      "leases recovered": tick.leasesRecovered,
      "cancellations finalized": tick.cancellationsFinalized,
      "outbox published": tick.outboxPublished,
      "outbox failed": tick.outboxFailed,
      "outbox dead lettered": tick.outboxDeadLettered,
      "pruned": tick.pruned,
    }),
  ];
}
