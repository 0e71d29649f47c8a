import type { ResolvedTask } from "../authoring/task.ts";
import { type ErrorCode, RunlaneError } from "../contracts/errors.ts";
import type { JournalEntry, RunRecord, StoredValue } from "../contracts/records.ts";
import type { Actor, RunFailure } from "../contracts/run.ts";
import { isUnreadable, unreadablePayload } from "../encryption/unreadable.ts";
import type { Engine } from "../engine/engine.ts";
import { askedDelay } from "../engine/retry_delay.ts";
import type { Recorded, Writer } from "../engine/run_writer.ts";
import { startWindowOf } from "../engine/start_window.ts";
import { emptyInbox } from "../journal/unread.ts";
import { isRetried } from "../lifecycle/decide.ts";
import { expiredFailure } from "../lifecycle/expiry.ts";
import type { Ending, Fact } from "../lifecycle/facts.ts";
import { isOutline } from "../lifecycle/outline.ts";
import { reportUndecrypted } from "../operator/undecrypted_runs.ts";
import { withStoredOptions } from "../trigger/stored_options.ts";
import { toFailure } from "../values/failure.ts";
import { nestedErrors } from "../values/nested_errors.ts";
import { type Host, patiently } from "../workflow/host.ts";
import { Inspection } from "../workflow/inspection.ts";
import { windDown } from "../workflow/wind_down.ts";
import { Workflow } from "../workflow/workflow.ts";
import { AttemptContext } from "./attempt_context.ts";
import type { Batch } from "./batch.ts";
import { callHandler, endingOf, replayHandler } from "./call_handler.ts";
import type { KeptHandler, KeptHandlers } from "./kept_handlers.ts";
import { logUnrecorded } from "./log_unrecorded.ts";
import { Suspension } from "./suspension.ts";
import { holdingUndecrypted } from "./undecrypted.ts";
import { executeWatched } from "./watched.ts";

/** How an attempt left its worker: with what was recorded, or with the error that kept it from being recorded. */
export type AttemptResult = Recorded | { readonly written: false; readonly run?: undefined; readonly error: unknown };

/** What an attempt needs of whoever holds it. */
export interface Holder {
  readonly leaseMs: number;
  /** Whether it means to go on after its attempts have ended. */
  readonly isLongLived: boolean;
  /** Absent where every wait must end in a replay. */
  readonly kept?: KeptHandlers;
  /** Writes the attempt's latest progress. */
  flush(attempt: Attempt): Promise<void>;
  /** Whether to keep trying to record an outcome after that many store errors. */
  persists(failures: number): boolean;
  /** Called once, when the attempt is over. Its handler may still be running. */
  settled(attempt: Attempt, result: AttemptResult): void;
}

/**
 * One claimed run, from its claim to its recorded end. Whatever ends it first decides: its handler, its timeout, a
 * shutdown, or the loss of its lease. A handler that goes on after that can change nothing.
 */
export class Attempt implements Writer, Host {
  readonly token: string;
  readonly actor: Actor;
  /** The end of the lease, as far as this worker knows. */
  expiresAt: number;
  progress: StoredValue | undefined;
  /** Whether its handler has been called. */
  started = false;
  /** Whether every plugin's `aroundExecution` has let it begin. */
  isPastPlugins = false;
  /** Whether its ending is decided. It may not be recorded yet. */
  ended = false;
  /** Where its holder, or else its batch, keeps it. */
  place = 0;
  batch: Batch | undefined;
  suspension: Suspension = new Suspension();
  context: AttemptContext | undefined;
  startBurst = 0;
  /** Hears how it left, before its holder does. */
  onSettled: ((result: AttemptResult) => void) | undefined;
  /** Hears that it has been told to stop, perhaps more than once. It costs far less than a signal. */
  onAborted: (() => void) | undefined;

  #controller: AbortController | undefined;
  #abortReason: RunlaneError | undefined;
  #cancelTimeout: (() => void) | undefined;
  #workflow: Workflow | undefined;
  /** What its handler threw, or the error of its timeout. */
  #thrown: unknown;
  /** Whether it has got past `startWithin`, so that its handler may have been called. */
  #hasBegun = false;
  /** The write that ends it, once that has begun. */
  #recording: Promise<void> | undefined;
  /** What it was asked to write when it woke its run, until that has been parked. */
  #wakeEntry: JournalEntry | undefined;

  constructor(readonly engine: Engine, public task: ResolvedTask, public run: RunRecord, readonly holder: Holder) {
    const { token, workerId, expiresAt } = run.state.lease!;
    this.token = token;
    this.actor = { type: "worker", id: workerId };
    this.expiresAt = expiresAt;
  }

  /** Made on first use: most handlers never look, and a controller costs more than all the rest of an attempt. */
  get signal(): AbortSignal {
    this.#controller ??= new AbortController();
    if (this.#abortReason) this.#controller.abort(this.#abortReason);
    return this.#controller.signal;
  }

  get abortReason(): RunlaneError | undefined {
    return this.#abortReason;
  }

  get isCancellationRequested(): boolean {
    return this.run.state.status === "cancellation_requested";
  }

  /** Made on first use, so that a plain task pays nothing for it. */
  get workflow(): Workflow {
    return this.#workflow ??= new Workflow(this, this.run.state.pendingOutcome && new Inspection(true));
  }

  get startedWorkflow(): Workflow | undefined {
    return this.#workflow;
  }

  get leaseMs(): number {
    return this.holder.leaseMs;
  }

  get isLongLived(): boolean {
    return this.holder.isLongLived;
  }

  /** Calls the handler. Resolves when that has stopped, which may be long after the attempt ended. Never rejects. */
  execute(): Promise<void> {
    this.started = true;
    // Large outcomes that wait for their commit would pile up behind a worker that has claimed ahead.
    const writing = this.engine.writer.catchUp();
    return writing || isOutline(this.run) ? this.#loadAndBegin(writing) : this.#begin();
  }

  #begin(): Promise<void> {
    const unreadable = unreadablePayload(this.run);
    if (unreadable) return Promise.resolve(this.abandon(unreadable));
    const isWatched = this.engine.plugins.some((plugin) => plugin.aroundExecution);
    return isWatched ? executeWatched(this, () => this.#execute()) : this.#execute();
  }

  async #loadAndBegin(writing: Promise<void> | undefined): Promise<void> {
    // It is the store that it waits for, and no plugin.
    this.isPastPlugins = true;
    try {
      await writing;
      if (this.ended) return;
      const whole = await patiently(this, () => this.engine.store.runs.whole(this.run));
      this.observe(whole);
      if (this.ended) return;
      if (isOutline(this.run)) this.run = whole!;
    } catch (error) {
      return this.abandon(error);
    }
    this.isPastPlugins = false;
    await this.#begin();
  }

  async #execute(): Promise<void> {
    this.isPastPlugins = true;
    if (this.run.options) await this.#heedOptions();
    if (this.ended) return;
    this.#hasBegun = true;
    const { timeoutMs } = this.task;
    const { state: { attempts, pendingOutcome }, source } = this.run;
    if (timeoutMs !== undefined && !pendingOutcome) {
      this.#cancelTimeout = this.engine.clock.after(timeoutMs, () => this.#timeOut(timeoutMs));
    }
    let ending: Ending;
    try {
      const kept = attempts > 1 ? this.holder.kept?.take(this.run) : undefined;
      if (!kept && (attempts > 1 || pendingOutcome || source?.type === "manual_retry")) await this.#loadJournal();
      if (this.ended) return;
      const reached = pendingOutcome
        ? windDown(this.workflow, () => replayHandler(this))
        : endingOf(this, await (kept ? this.#resume(kept) : callHandler(this)));
      ending = reached instanceof Promise ? await reached : reached;
    } catch (error) {
      this.#thrown ??= error;
      this.#workflow?.threw(error);
      ending = { type: this.isAbort(error) ? "aborted" : "threw", failure: toFailure(error) };
    }
    if (this.#workflow) ending = await this.#workflow.conclude(ending);
    const mayFinish = ending.type !== "parked" && ending.type !== "restarted" || this.isCancellationRequested;
    const hasEvents = this.run.state.messages !== undefined && mayFinish && !this.ended;
    this.#end(ending, true, hasEvents ? await this.workflow.summariseInbox() : undefined);
  }

  /** Takes on the run's own retry and timeout, and ends the attempt if it is too late for the run's first start. */
  async #heedOptions(): Promise<void> {
    const { engine: { store, clock }, run } = this;
    try {
      this.task = withStoredOptions(this.task, run.options!);
    } catch (error) {
      return this.#end({ type: "threw", failure: toFailure(error) });
    }
    try {
      const window = await patiently(this, async () => await startWindowOf(store, run));
      if (window && Math.max(clock.now(), run.state.startedAt!) >= window.until) {
        this.#end({ type: "aborted", failure: expiredFailure(window) });
      }
    } catch (error) {
      this.abandon(error);
    }
  }

  #loadJournal(): Promise<void> {
    return this.workflow.load().catch((error) => isUnreadable(error) ? this.abandon(error) : Promise.reject(error));
  }

  #resume({ workflow, suspension, context, controller }: KeptHandler): Promise<unknown> {
    this.#workflow = workflow;
    this.suspension = suspension;
    this.context = context;
    // The handler may hold the signal, and this attempt may have been told to stop already.
    this.#controller = controller;
    if (this.#abortReason) controller?.abort(this.#abortReason);
    AttemptContext.move(context, this);
    workflow.resume(this);
    return suspension.resume();
  }

  wake(entry: JournalEntry): void {
    if (!this.#recording) return void (this.#wakeEntry = entry);
    const { engine, actor, run: { id, state: { attempts } } } = this;
    const wake = async (): Promise<void> => {
      await this.#recording;
      const run = await engine.store.getRun(id);
      const writer = { actor, persists: (failures: number) => this.holder.persists(failures) };
      if (run) await engine.writer.record(run, { type: "went_on", attempt: attempts }, writer, [entry]);
    };
    engine.activities.track(wake()).catch((error) => {
      const message = "A handler went on after its run had begun to wait, and the run could not be woken. It had " +
        "awaited something that is not durable. Do that inside save().";
      engine.logger.warn({ runId: id, taskId: this.task.id, error }, message);
    });
  }

  suspend(): void {
    this.suspension.suspend();
  }

  async write(fact: Fact, entries: readonly JournalEntry[]): Promise<boolean> {
    try {
      const { written, run } = await this.engine.writer.record(this.run, fact, this, entries);
      this.observe(run);
      return written;
    } catch (error) {
      this.abandon(error);
      return false;
    }
  }

  abandon(error: unknown): void {
    if (this.ended) return;
    if (isUnreadable(error)) return this.#holdUndecrypted(error);
    this.#stop();
    this.#settle({ written: false, error });
  }

  #holdUndecrypted(error: RunlaneError): void {
    const { engine, run } = this;
    engine.activities.track(reportUndecrypted(engine, run, error.message));
    this.#end({ ...holdingUndecrypted(run, error, engine.clock.now()), unstarted: !this.#hasBegun });
    this.#abort(error.code, error.message);
  }

  /** Takes the handler's latest progress. */
  report(progress: StoredValue): Promise<void> {
    if (this.ended) return Promise.resolve();
    this.progress = progress;
    return this.holder.flush(this);
  }

  /** Gives the run back for another attempt, at once or after a delay, with no retry spent. */
  handBack(reason: string, code: ErrorCode, message: string, delayMs?: number): void {
    if (this.ended) return;
    this.#end({ type: "handed_back", reason, delayMs, unstarted: !this.#hasBegun });
    this.#abort(code, message);
  }

  /** Takes in the run as the store has it now, after someone else changed it. */
  observe(current: RunRecord | undefined): void {
    if (this.ended) return;
    if (!current || current.state.lease?.token !== this.token) {
      this.#stop();
      this.#abort("lease_expired", "This worker lost the run's lease.");
      this.#settle({ written: false, run: current });
    } else if (current.state.sequence > this.run.state.sequence) {
      this.run = current;
      this.#workflow?.runChanged();
      if (!this.isCancellationRequested) return;
      if (!this.started) this.#end({ type: "handed_back", reason: "cancelled" });
      this.#abort("operation_cancelled", "The run was cancelled.");
    }
  }

  persists(failures: number, error: unknown): boolean {
    if (failures === 1) this.engine.logger.warn({ runId: this.run.id, error }, "Could not write to the run yet.");
    return this.holder.persists(failures);
  }

  #timeOut(timeoutMs: number): void {
    const message = `The attempt did not finish within its timeout of ${timeoutMs}ms.`;
    const failure = { code: "timed_out", name: "RunlaneError", message, retryable: true } as const;
    const reason = new RunlaneError({ code: "timed_out", message, meta: { runId: this.run.id } });
    const ending = { type: "aborted", failure } as const;
    this.#thrown = reason;
    if (!this.#workflow?.timeOut(ending, reason)) this.#end(ending);
    this.#abort("timed_out", message);
  }

  #end(ending: Ending, canStay = false, unread = this.run.state.messages ? undefined : emptyInbox): void {
    if (this.ended) return;
    this.#stop();
    const { progress, task: { retry } } = this;
    const { entries, needsFormat } = this.#workflow?.takeRest() ?? {};
    const fact: Fact = {
      type: "attempt_ended",
      ending,
      progress,
      retry,
      random: Math.random(),
      retryDelayMs: ending.type === "threw" || ending.type === "aborted" ? this.#askedDelay(ending.failure) : undefined,
      canStay,
      unread,
      needsFormat,
    };
    this.#recording = this.engine.writer.record(this.run, fact, this, entries).then((recorded) => {
      if (ending.type === "parked" && recorded.written) this.#keepHandler(recorded.run!);
      if (ending.type === "held" && ending.failure.code === "replay_mismatch") this.#logHold(ending.failure.message);
      this.#settle(recorded);
    }, (error) => this.#settle({ written: false, error }));
    if (this.#wakeEntry) this.wake(this.#wakeEntry);
  }

  #askedDelay(failure: RunFailure<StoredValue>): number | undefined {
    const { engine, task: { retry }, run: { id: runId, taskId, state } } = this;
    if (!isRetried(state, failure, retry)) return undefined;
    return askedDelay(engine, retry, { runId, taskId, failures: state.failures + 1, error: this.#thrown });
  }

  /** A deploy may hold thousands of runs, each of which is tried again and again. */
  #logHold(message: string): void {
    const { engine: { logger, throttle }, run: { id: runId, taskId } } = this;
    if (throttle.allows(`held ${taskId} ${message}`, 60_000)) logger.error({ runId, taskId }, message);
  }

  #keepHandler(run: RunRecord): void {
    const [workflow, { suspension, context }] = [this.#workflow!, this];
    if (!context || this.#abortReason || !workflow.canResume) return;
    this.holder.kept?.keep({ run, workflow, suspension, context, controller: this.#controller });
  }

  #stop(): void {
    this.ended = true;
    this.#cancelTimeout?.();
    this.#workflow?.dispose();
  }

  #settle(result: AttemptResult): void {
    if (!result.written) {
      logUnrecorded(this, result);
      this.#abort("lease_expired", "This worker lost the run's lease.");
    }
    this.onSettled?.(result);
    this.holder.settled(this, result);
  }

  #abort(code: ErrorCode, message: string): void {
    this.#abortReason ??= new RunlaneError({ code, message, meta: { runId: this.run.id } });
    this.#controller?.abort(this.#abortReason);
    this.onAborted?.();
  }

  /** Whether a handler threw because of its signal. Libraries throw the reason, wrap it, or throw an `AbortError`. */
  isAbort(thrown: unknown): boolean {
    if (!this.#abortReason) return false;
    try {
      return nestedErrors(thrown, 100).some(({ error }) =>
        error === this.#abortReason || (error as Error)?.name === "AbortError"
      );
    } catch {
      return false;
    }
  }
}
