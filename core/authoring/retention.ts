import { type FinishedStatus, finishedStatuses } from "../contracts/status.ts";
import type { Duration } from "../values/duration.ts";
import type { Input } from "../values/input.ts";

/** How long finished runs are kept before `tick()` prunes them. Those of a status that is left out are kept for ever. */
export interface Retention {
  /** How long a run is kept after it has succeeded. */
  readonly succeeded?: Duration;
  /** How long a run is kept after it has failed. */
  readonly failed?: Duration;
  /** How long a run is kept after it has been cancelled. */
  readonly cancelled?: Duration;
}

/** Checks the option `retention`, and gives the ages in milliseconds. */
export function readRetention(input: Input, retention: Retention = {}): ReadonlyMap<FinishedStatus, number> {
  input.options("retention", retention, finishedStatuses);
  const given = finishedStatuses.filter((status) => retention[status] !== undefined);
  return new Map(given.map((status) => [status, input.duration(`retention.${status}`, retention[status])]));
}
