import type { StoredValue } from "../contracts/records.ts";
import type { Duration } from "../values/duration.ts";
import type { Caller } from "./caller.ts";
import type { DurableOperations } from "./durable.ts";

/** Why a handler gives its run back. Both fields go into the `run.released` event. */
export interface ReleaseOptions {
  /** A short cause, such as `provider_not_ready`. */
  readonly reason?: string;
  /** Details. */
  readonly meta?: Record<string, unknown>;
}

/** What `context.release` gives, for the handler to return. */
export class Release {
  /** Keeps any other object from passing for one. */
  declare private readonly brand: never;

  /** Only `context.release` makes one. */
  constructor(readonly delayMs: number, readonly reason?: string, readonly meta?: StoredValue) {}
}

/** What `context.restart` gives. To a handler's type it is a release. */
export class Restart extends Release {
  constructor(readonly payload: unknown) {
    super(0);
  }
}

/** Where a context has its attempt's timeout in milliseconds, for the tasks that tell it to a server. */
export const timeoutKey: unique symbol = Symbol.for("runlane.timeoutMs");

/** A handler's own log. Lines are stored with the run and passed to the runtime's logger, but not again on replay. */
export interface RunLogger {
  /** Detail for debugging. */
  debug(message: string, fields?: Record<string, unknown>): void;
  /** Ordinary progress. */
  info(message: string, fields?: Record<string, unknown>): void;
  /** Trouble that the handler recovers from. */
  warn(message: string, fields?: Record<string, unknown>): void;
  /** Trouble that needs a person. */
  error(message: string, fields?: Record<string, unknown>): void;
}

/** What a handler knows about its attempt, and can do with its run. */
// deno-lint-ignore no-explicit-any -- A workflow that declares no payload may still read one.
export interface Context<Payload = any> extends DurableOperations {
  /** The payload, as the task's schema has made it. */
  readonly kwargs: Payload;
  /** The run's id. */
  readonly runId: string;
  /** The `id` and `roles` of the caller that the run was started for. `{}` if there was none. */
  readonly caller: Caller;
  /** In a run that a schedule made, and in a retry or rerun of one: the schedule, and the time that the run is for. */
  readonly schedule?: { readonly id: string; readonly at: Date };
  /** Which attempt this is, from 1. Every start counts, also one after a release or a lost lease. */
  readonly attempt: number;
  /** Aborted on cancellation, timeout, a lost lease, or the end of a shutdown's grace period. */
  readonly signal: AbortSignal;
  /** The handler's own log. */
  readonly logger: RunLogger;
  /** Whether someone has asked to cancel the run. */
  isCancellationRequested(): boolean;
  /** Return this to end the attempt without a failure, and run again after `delay`. */
  release(delay: Duration, options?: ReleaseOptions): Release;
  /**
   * Return this to start the run over with a new payload and no steps. It keeps its id, keys, owner and unread events.
   * Its defers are called first, and its compensations are dropped.
   */
  restart(payload?: unknown): Release;
  /** Shows `value` as the run's `progress`. Waiting for the write is optional, and the promise never rejects. */
  progress(value: unknown): Promise<void>;
}
