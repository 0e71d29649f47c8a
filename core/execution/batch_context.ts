import type { BatchContext } from "../authoring/batch_task.ts";
import type { RunLogger } from "../authoring/context.ts";
import type { Logger } from "../contracts/logger.ts";
import { namedFields } from "../journal/log.ts";
import type { Input } from "../values/input.ts";
import { show } from "../values/text.ts";
import { DurableContext } from "../workflow/durable_context.ts";
import type { Attempt } from "./attempt.ts";

/** Refuses each durable operation, for a handler that has no types to tell it so. */
class WithoutSteps extends DurableContext {
  readonly #input: Input;

  constructor(input: Input) {
    super();
    this.#input = input;
  }

  protected get workflow(): never {
    const reason = "a batch task has no durable operations, such as save, sleep or call, since its runs share one " +
      "handler. Use task() for work that needs them.";
    return this.#input.refuse(reason, "configuration_invalid");
  }

  get restart(): () => never {
    return () => this.workflow;
  }
}

/** What the handler of a batch gets. Its functions are bound, and the costly parts are made on use. */
export class ContextOfBatch extends WithoutSteps implements BatchContext {
  readonly #attempts: readonly Attempt[];
  #controller: AbortController | undefined;
  #byRunId: Map<string, Attempt> | undefined;

  constructor(attempts: readonly Attempt[]) {
    super(attempts[0]!.task.running);
    this.#attempts = attempts;
  }

  get signal(): AbortSignal {
    if (this.#controller) return this.#controller.signal;
    const controller = this.#controller = new AbortController();
    const wanted = new Set(this.#attempts);
    for (const attempt of this.#attempts) {
      attempt.onAborted = () => {
        if (wanted.delete(attempt) && wanted.size === 0) controller.abort(attempt.abortReason);
      };
      if (attempt.abortReason) attempt.onAborted();
    }
    return controller.signal;
  }

  get logger(): RunLogger {
    const { engine: { logger }, task } = this.#attempts[0]!;
    const line = (level: keyof Logger) => (message: string, fields?: Record<string, unknown>): void =>
      logger[level]({ ...namedFields(fields), taskId: task.id, batchSize: this.#attempts.length }, message);
    return { debug: line("debug"), info: line("info"), warn: line("warn"), error: line("error") };
  }

  get forRun(): BatchContext["forRun"] {
    return (runId) => {
      this.#byRunId ??= new Map(this.#attempts.map((attempt) => [attempt.run.id, attempt]));
      const input = this.#attempts[0]!.task.running;
      const found = this.#byRunId.get(runId) ??
        input.refuse(`forRun needs the runId of an item of this batch, but got ${show(runId)}.`);
      const { attempt, caller, schedule, signal, logger, isCancellationRequested, release, progress } = found.context!;
      const own = { attempt, caller, schedule, signal, logger, isCancellationRequested, release, progress };
      return Object.assign(new WithoutSteps(input), own);
    };
  }
}
