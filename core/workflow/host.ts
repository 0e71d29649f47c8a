import type { ResolvedTask } from "../authoring/task.ts";
import { RunlaneError } from "../contracts/errors.ts";
import type { JournalEntry, RunRecord } from "../contracts/records.ts";
import type { Actor } from "../contracts/run.ts";
import type { Engine } from "../engine/engine.ts";
import type { Fact } from "../lifecycle/facts.ts";

/** What a workflow needs of the attempt that it runs in. A handler that is kept over a wait gets a new one. */
export interface Host {
  readonly engine: Engine;
  readonly task: ResolvedTask;
  /** The run as the worker last saw it. */
  readonly run: RunRecord;
  readonly token: string;
  readonly actor: Actor;
  readonly signal: AbortSignal;
  /** The burst of microtasks in which the handler was called. */
  readonly startBurst: number;
  /** How long a lease lasts, and whether the worker means to outlive this attempt. */
  readonly leaseMs: number;
  readonly isLongLived: boolean;
  /** Whether the attempt's ending is decided. From then on nothing may be started or written. */
  readonly ended: boolean;
  readonly isCancellationRequested: boolean;
  /** Writes under the attempt's lease. If that cannot be done, the attempt ends and this gives `false`. */
  write(fact: Fact, entries: readonly JournalEntry[]): Promise<boolean>;
  /** Takes in the run as the store has it now. */
  observe(current: RunRecord | undefined): void;
  /**
   * Ends the attempt, because the store cannot be used. The run is executed again when its lease expires. If the error says
   * that a value cannot be decrypted, the run is held instead.
   */
  abandon(error: unknown): void;
  /** Stops waiting for the handler, or else for the plugins around it: they wait for what will never settle. */
  suspend(): void;
  /** Makes the run that this attempt has parked due again, and writes an entry with that. */
  wake(entry: JournalEntry): void;
  /** Whether an error is the handler's way of obeying the signal. */
  isAbort(error: unknown): boolean;
}

/** Whatever knows a workflow's current host. */
export interface Hosted {
  readonly host: Host;
}

/** Repeats a call for as long as the store is down and the attempt lasts. An outage is never the run's failure. */
export async function patiently<T>(host: Host, call: () => Promise<T>): Promise<T> {
  for (let failures = 1;; failures++) {
    try {
      return await call();
    } catch (error) {
      if (host.ended || !(error instanceof RunlaneError && error.code === "storage_unavailable")) throw error;
      await host.engine.store.backOff(failures);
    }
  }
}
