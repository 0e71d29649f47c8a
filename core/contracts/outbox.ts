import type { TraceCarrier } from "./run.ts";

/** Where a wakeup is on its way to the transport. */
export const OutboxMessageStatus = {
  /** Written with its run, and not yet sent. */
  Pending: "pending",
  /** Being sent by a `tick()`. */
  Claimed: "claimed",
  /** Sent. The store forgets it. */
  Published: "published",
  /** Refused by the transport, and waiting for another try. */
  Failed: "failed",
  /** Refused too often. It is kept for operators until its run is pruned. */
  DeadLettered: "dead_lettered",
} as const;
/** One of the values of {@link OutboxMessageStatus}. */
export type OutboxMessageStatus = (typeof OutboxMessageStatus)[keyof typeof OutboxMessageStatus];

/** A wakeup that is stored with the write that asked for it. `runId` and `sequence` identify it. */
export interface OutboxMessage {
  /** The run to wake a worker for. */
  readonly runId: string;
  /** The sequence of the event that asked for it. */
  readonly sequence: number;
  /** The run's queue. */
  readonly queue: string;
  /** When it was asked for. */
  readonly requestedAt: number;
  /** The run's trace. */
  readonly traceCarrier?: TraceCarrier;
  /** Where it is on its way. */
  readonly status: OutboxMessageStatus;
  /** Sends that failed. */
  readonly failures: number;
  /** When it may next be claimed. */
  readonly availableAt: number;
  /** Why the last send failed. */
  readonly error?: string;
}
