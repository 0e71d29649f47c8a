import type { ResolvedTask } from "../authoring/task.ts";
import { RunlaneError } from "../contracts/errors.ts";
import type { JournalEntry, RunRecord } from "../contracts/records.ts";
import type { Actor } from "../contracts/run.ts";
import type { Engine } from "../engine/engine.ts";
import type { Fact } from "../lifecycle/facts.ts";

/** What a workflow needs of the attempt that it runs in. */
export interface Host {
  readonly engine: Engine;
  readonly task: ResolvedTask;
  /** The run as the worker last saw it. */
  readonly run: RunRecord;
  readonly token: string;
  readonly actor: Actor;
  readonly signal: AbortSignal;
  /** Whether the attempt's ending is decided. From then on nothing may be started or written. */
  readonly ended: boolean;
  readonly isCancellationRequested: boolean;
  /** Writes under the attempt's lease. If that cannot be done, the attempt ends and this gives `false`. */
  write(fact: Fact, entries: readonly JournalEntry[]): Promise<boolean>;
  /** Ends the attempt, because the store cannot be used. The run is executed again when its lease expires. */
  abandon(error: unknown): void;
  /** Stops waiting for the handler, or else for the plugins around it: they wait for what will never settle. */
  suspend(): void;
  /** Whether an error is the handler's way of obeying the signal. */
  isAbort(error: unknown): boolean;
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
