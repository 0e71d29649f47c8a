import { RunlaneError } from "../contracts/errors.ts";
import type { RunRecord, StoredValue } from "../contracts/records.ts";
import { isFinished } from "../contracts/status.ts";
import { unreadable } from "../encryption/unreadable.ts";
import type { Engine } from "../engine/engine.ts";
import { isOutage } from "../engine/store.ts";
import { after, Bell } from "../engine/timers.ts";
import { lacksOutput } from "../lifecycle/outline.ts";
import { decodeValue } from "../values/decode.ts";
import type { Duration } from "../values/duration.ts";
import { standInFor } from "../values/encrypted.ts";
import { messageOf, toError } from "../values/failure.ts";
import type { Input } from "../values/input.ts";
import { show } from "../values/text.ts";
import { inputFor, requireOutline, requireRun } from "./find.ts";

/** Options of `runs.result`. Neither affects the run. */
export interface ResultOptions {
  /** Give up with `timed_out` after this much real time. The default is to wait for good. */
  readonly timeout?: Duration;
  /** Give up with `operation_cancelled` when this aborts. */
  readonly signal?: AbortSignal;
}

// A hint ends the wait at once. Polling is for lanes without hints and for lost ones, and slows down as it goes on.
const firstPollMs = 50;
const slowestPollMs = 1000;

/** The output of a finished run. For one that did not succeed, it throws why. */
export function outcomeOf({ id: runId, state }: RunRecord): unknown {
  if (state.status === "succeeded") return readOutput(runId, state.output);
  if (state.failure) throw toError(state.failure, { runId });
  throw new RunlaneError({
    code: "operation_cancelled",
    message: `Run ${show(runId)} was cancelled.`,
    meta: { runId },
  });
}

function readOutput(runId: string, output: StoredValue | undefined): unknown {
  const encrypted = standInFor(output);
  if (encrypted) throw unreadable("The output", runId, encrypted);
  try {
    return decodeValue(output);
  } catch (error) {
    return inputFor("read the output of", runId).refuse(`it cannot be decoded: ${messageOf(error)}`);
  }
}

/** Waits for runs to finish. */
export class Results {
  readonly #bells = new Map<string, Set<Bell>>();
  #unlisten: (() => void) | undefined;

  constructor(readonly engine: Engine) {}

  /** The run's output, once it has finished. For one that did not succeed, it throws why. */
  async outcome(runId: string, options?: ResultOptions): Promise<unknown> {
    const { engine } = this;
    const run = await this.finished(runId, options);
    if (!lacksOutput(run)) return outcomeOf(run);
    return outcomeOf(await engine.activities.track(requireRun(engine, inputFor("wait for", runId), runId)));
  }

  /** The run, once it has finished. A large one is an outline. */
  async finished(runId: string, options: ResultOptions = {}): Promise<RunRecord> {
    const input = inputFor("wait for", runId);
    input.options("options", options, ["timeout", "signal"]);
    const timeoutMs = options.timeout === undefined ? undefined : input.duration("timeout", options.timeout);
    const signal = input.signal("signal", options.signal);

    // A closed runtime refuses here, before anything subscribes to its transport.
    if (this.engine.store.isClosed) await this.engine.store.ready();
    const bell = new Bell();
    const wait = { over: false };
    const cleanups = [this.#watch(runId, bell)];
    try {
      return await new Promise<RunRecord>((resolve, reject) => {
        const giveUp = (code: "timed_out" | "operation_cancelled", why: string, cause?: unknown): void =>
          reject(
            new RunlaneError({
              code,
              message: `Stopped waiting for run ${show(runId)}: ${why}`,
              meta: { runId },
              cause,
            }),
          );
        const onAbort = (): void => giveUp("operation_cancelled", "the signal was aborted.", signal!.reason);
        if (signal?.aborted) return onAbort();
        signal?.addEventListener("abort", onAbort);
        cleanups.push(() => signal?.removeEventListener("abort", onAbort));
        cleanups.push(this.engine.activities.addLast(() => giveUp("operation_cancelled", "the runtime was closed.")));
        if (timeoutMs !== undefined) {
          cleanups.push(after(timeoutMs, () => giveUp("timed_out", `it did not finish within ${timeoutMs}ms.`)));
        }
        this.#poll(input, runId, bell, wait).then((run) => run && resolve(run), reject);
      });
    } finally {
      wait.over = true;
      bell.ring();
      for (const cleanup of cleanups) cleanup();
    }
  }

  async #poll(input: Input, runId: string, bell: Bell, wait: { over: boolean }): Promise<RunRecord | undefined> {
    for (let delay = firstPollMs; !wait.over; delay = Math.min(delay * 2, slowestPollMs)) {
      try {
        const run = await this.engine.activities.track(requireOutline(this.engine, input, runId));
        if (isFinished(run.state.status)) return run;
      } catch (error) {
        // An outage in the middle of a long wait is ridden out. One at its start is reported.
        if (delay === firstPollMs || !isOutage(error)) throw error;
      }
      await bell.wait(delay);
    }
    return undefined;
  }

  #watch(runId: string, bell: Bell): () => void {
    this.#unlisten ??= this.engine.hints.listen("finished", (runIds) => {
      for (const id of runIds ?? this.#bells.keys()) this.#bells.get(id)?.forEach(({ ring }) => ring());
    });
    const bells = this.#bells.get(runId) ?? new Set();
    this.#bells.set(runId, bells.add(bell));
    return () => {
      bells.delete(bell);
      if (bells.size === 0) this.#bells.delete(runId);
      if (this.#bells.size > 0) return;
      this.#unlisten?.();
      this.#unlisten = undefined;
    };
  }
}
