/** Why work is not being done. */
export type StallReason =
  /** No known code has the runs' task. */
  | "unknown_task"
  /** No known code has the runs' queue. */
  | "unknown_queue"
  /** No live worker both serves the queue and has the task. */
  | "no_worker"
  | "paused"
  /** A worker has room, and the queue's concurrency or rate limit holds the runs back. */
  | "at_limit"
  | "workers_busy"
  /** A handler goes on after its attempt has ended, and keeps its slot. */
  | "hung_handler"
  /** A plugin, a task's `start` or a worker's `onRun` does not return. */
  | "hung_hook"
  /** The store keeps giving errors. */
  | "store_failing"
  /** The store does not answer a call. */
  | "store_slow"
  /** A worker lacks the key of a value that the runs need, or the value has been changed. */
  | "decryption_failed"
  /** Nothing fires a schedule's occurrence. */
  | "schedule_overdue"
  /** Stored wakeups do not reach the transport. */
  | "wakeups_unsent";

/** Work that is not being done, and why. */
export interface Stall {
  /** Why, for a program. */
  readonly reason: StallReason;
  /** A `problem` lasts until someone mends it. A `warning` may be meant, or may pass by itself. */
  readonly level: "warning" | "problem";
  /** Why, and what to do about it, for a person. */
  readonly message: string;
  /** How many runs, handlers or calls it concerns, as far as they were counted. */
  readonly count: number;
  /** The queue that it concerns. */
  readonly queue?: string;
  /** The task that it concerns. */
  readonly taskId?: string;
  /** The schedule that it concerns. */
  readonly scheduleId?: string;
  /** The worker that reports it of itself. */
  readonly workerId?: string;
}
