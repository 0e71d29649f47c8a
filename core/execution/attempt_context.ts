import { type Caller, callerOf } from "../authoring/caller.ts";
import {
  type Context,
  Release,
  type ReleaseOptions,
  Restart,
  type RunLogger,
  timeoutKey,
} from "../authoring/context.ts";
import type { Logger } from "../contracts/logger.ts";
import { occurrenceOf } from "../lifecycle/occurrence.ts";
import type { Duration } from "../values/duration.ts";
import { encodeNote } from "../values/encode.ts";
import { DurableContext } from "../workflow/durable_context.ts";
import type { Workflow } from "../workflow/workflow.ts";
import type { Attempt } from "./attempt.ts";

/** What a handler gets. Its functions are bound, so that it can be destructured; the costly parts are made on use. */
export class AttemptContext extends DurableContext implements Context {
  readonly runId: string;
  attempt: number;
  #attempt: Attempt;
  #logger: RunLogger | undefined;

  constructor(attempt: Attempt, readonly kwargs: unknown) {
    super();
    this.#attempt = attempt;
    this.runId = attempt.run.id;
    this.attempt = attempt.run.state.attempts;
  }

  /** Has a handler that was kept over a wait go on in its run's next attempt. */
  static move(context: AttemptContext, attempt: Attempt): void {
    context.#attempt = attempt;
    context.attempt = attempt.run.state.attempts;
  }

  /** The timeout of the attempt that a context belongs to, which its trigger may have given. */
  get [timeoutKey](): number {
    return this.#attempt.task.timeoutMs ?? Infinity;
  }

  /** The handler itself has returned or thrown. */
  static handlerEnded(context: AttemptContext): void {
    context.#attempt.startedWorkflow?.handlerEnded();
  }

  protected get workflow(): Workflow {
    return this.#attempt.workflow;
  }

  get caller(): Caller {
    return callerOf(this.#attempt.run);
  }

  get schedule(): Context["schedule"] {
    const occurrence = occurrenceOf(this.#attempt.run);
    return occurrence && { id: occurrence.id, at: new Date(occurrence.at) };
  }

  get signal(): AbortSignal {
    return this.#attempt.signal;
  }

  get logger(): RunLogger {
    const line = (level: keyof Logger) => (message: string, fields?: Record<string, unknown>): void =>
      this.workflow.log(level, message, fields);
    return this.#logger ??= { debug: line("debug"), info: line("info"), warn: line("warn"), error: line("error") };
  }

  get isCancellationRequested(): Context["isCancellationRequested"] {
    return () => this.#attempt.isCancellationRequested;
  }

  get release(): Context["release"] {
    return (delay, options) => this.#release(delay, options);
  }

  get restart(): Context["restart"] {
    return (payload) => new Restart(payload);
  }

  get progress(): Context["progress"] {
    return (value) => {
      const attempt = this.#attempt;
      const progress = encodeNote(value ?? null, "progress", attempt.task.running, attempt.engine.limits)!;
      return attempt.startedWorkflow?.progress(() => attempt.report(progress)) ?? attempt.report(progress);
    };
  }

  #release(delay: Duration, options: ReleaseOptions = {}): Release {
    const { engine, task: { running: input } } = this.#attempt;
    const { reason, meta } = input.options("the options of release", options, ["reason", "meta"]);
    return new Release(
      input.duration("the delay of release", delay),
      input.reason(reason),
      encodeNote(meta, "meta", input, engine.limits),
    );
  }
}
