/** Where a run is in its life. */
export const RunStatus = {
  /** Cancelled while running; its handler has been told to stop. */
  CancellationRequested: "cancellation_requested",
  /** Finished by cancellation. */
  Cancelled: "cancelled",
  /** Finished with a failure, and no retry left. */
  Failed: "failed",
  /** Due, and waiting for a worker. */
  Queued: "queued",
  /** Waiting by its own choice: for a time, an event or another run. */
  Released: "released",
  /** Waiting out the backoff after a failed attempt. */
  Retrying: "retrying",
  /** Leased to a worker. */
  Running: "running",
  /** Triggered for a later time. */
  Scheduled: "scheduled",
  /** Finished with success. */
  Succeeded: "succeeded",
} as const;
/** One of the values of {@link RunStatus}. */
export type RunStatus = (typeof RunStatus)[keyof typeof RunStatus];

/** Every status, in alphabetical order. */
export const runStatusValues: readonly RunStatus[] = Object.values(RunStatus);

/** A status that a run never leaves. */
export type FinishedStatus = "cancelled" | "failed" | "succeeded";

/** The statuses that a run never leaves. */
export const finishedStatuses: readonly FinishedStatus[] = ["cancelled", "failed", "succeeded"];

/** Whether a run with this status has its outcome. */
export function isFinished(status: RunStatus): status is FinishedStatus {
  return status === "succeeded" || status === "failed" || status === "cancelled";
}
