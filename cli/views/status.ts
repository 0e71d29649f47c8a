import type { RunStatus, StepStatus } from "@runlane/core";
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

export function status(name: RunStatus | StepStatus): Span {
  return styled(styles[name], name);
}
