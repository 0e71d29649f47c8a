import type { Run, RunStatus, StepStatus } from "@runlane/core";
import { type Span, type Style, styled } from "../output/text.ts";

const runStyles: Record<RunStatus, Style> = {
  scheduled: "blue",
  queued: "blue",
  running: "cyan",
  retrying: "yellow",
  released: "blue",
  cancellation_requested: "magenta",
  succeeded: "green",
  failed: "red",
  cancelled: "magenta",
};
const styles: Record<RunStatus | StepStatus, Style> = { ...runStyles, pending: "cyan", closed: "dim" };

/** Every status of a run, in the order of its life. */
export const runStatuses = Object.keys(runStyles) as RunStatus[];

/** Whether a run is held. Core has this rule too, but help must not load core. */
export function isHeld({ status, failure, pendingOutcome }: Run): boolean {
  const isHolding = failure?.code === "replay_mismatch" || failure?.code === "decryption_failed";
  return status === "released" && isHolding && !pendingOutcome;
}

/** A run's status. That of a held run must not pass for a plain wait. */
export function statusOf(run: Run): Span {
  return isHeld(run) ? styled("yellow", "released (held)") : status(run.status);
}

export function status(name: RunStatus | StepStatus): Span {
  return styled(styles[name], name);
}
