import { type Context, Release, Restart } from "../authoring/context.ts";
import { validate } from "../authoring/schema.ts";
import type { ResolvedTask } from "../authoring/task.ts";
import type { RunRecord } from "../contracts/records.ts";
import type { Ending } from "../lifecycle/facts.ts";
import { presentPayload, presentRun } from "../lifecycle/present.ts";
import { draftRun } from "../trigger/draft.ts";
import { decodeValue } from "../values/decode.ts";
import { encodeValue } from "../values/encode.ts";
import { messageOf } from "../values/failure.ts";
import { Input } from "../values/input.ts";
import { show } from "../values/text.ts";
import { currentBurst } from "../workflow/event_loop.ts";
import type { Attempt } from "./attempt.ts";
import { AttemptContext } from "./attempt_context.ts";
import { joinBatch } from "./call_batch.ts";
import { withoutSecrets, withSecrets } from "./secrets.ts";

/**
 * Decodes and checks the payload, and calls the handler. It gives what the handler does, which may be a promise, and
 * makes no promise of its own where there is nothing to wait for.
 */
export function callHandler(attempt: Attempt): unknown {
  const { task, run } = attempt;
  const stored = run.failedRun ? readFailedRun(attempt) : readPayload(task, run);
  const needsChecks = task.payload.rules ?? task.payload.stored ?? task.definition.schema;
  return needsChecks ? checkAndCall(attempt, stored) : call(attempt, stored);
}

async function checkAndCall(attempt: Attempt, payload: unknown): Promise<unknown> {
  const { definition, running: input, payload: { rules, stored } } = attempt.task;
  const schema = stored?.decode ?? definition.schema;
  const given = rules ? await withSecrets(attempt.engine, input, rules, payload) : payload;
  return await call(attempt, schema ? await validate(input, "payload", schema, given) : given);
}

function call(attempt: Attempt, payload: unknown): unknown {
  const context = attempt.context = new AttemptContext(attempt, payload);
  const handler = (): unknown => {
    attempt.startBurst = currentBurst();
    const result = attempt.task.batch ? joinBatch(attempt, payload) : attempt.task.definition.run(payload, context);
    return attempt.suspension.ofHandler(result, () => AttemptContext.handlerEnded(context));
  };
  return throughPlugins(attempt, context, handler);
}

/** One whole pass through a handler, with its result checked and encoded. */
export async function replayHandler(attempt: Attempt): Promise<Ending> {
  return await endingOf(attempt, await callHandler(attempt));
}

/** How an attempt ends whose handler gave this. */
export function endingOf(attempt: Attempt, result: unknown): Ending | Promise<Ending> {
  if (result instanceof Restart) return restarting(attempt, result.payload);
  if (result instanceof Release) {
    return { type: "released", delayMs: result.delayMs, reason: result.reason, meta: result.meta };
  }
  return result === undefined && !attempt.task.definition.output ? { type: "returned" } : returning(attempt, result);
}

/** The new payload is checked and stored as a trigger's is. */
async function restarting({ engine, task, run }: Attempt, given: unknown): Promise<Ending> {
  engine.store.require("rewritesRuns", "restart a run");
  const input = new Input(`restart run ${show(run.id)}`);
  if (run.failedRun) input.refuse("a run that onFailure has made keeps its payload. Start a child that restarts.");
  const { payload } = await draftRun(engine, { ...task, debounce: undefined }, given, {}, input, run);
  return { type: "restarted", payload };
}

async function returning({ engine, task, run }: Attempt, result: unknown): Promise<Ending> {
  const { definition, running: input } = task;
  const output = definition.output ? await checkOutput(task, result) : result;
  if (output === undefined) return { type: "returned" };
  try {
    return { type: "returned", output: await encodeValue(output, "output", input, engine.limits) };
  } catch (error) {
    if (definition.output) throw error;
    // The work is done, and running it again would repeat its effects.
    engine.logger.warn({ runId: run.id, error }, "The run succeeded, but its output cannot be stored.");
    return { type: "returned", outputError: messageOf(error) };
  }
}

async function checkOutput({ definition, output, running }: ResolvedTask, result: unknown): Promise<unknown> {
  const valid = await validate(running, "output", output.stored?.encode ?? definition.output!, result);
  return output.rules ? withoutSecrets(output.rules, valid) : valid;
}

function readPayload(task: ResolvedTask, run: RunRecord): unknown {
  try {
    return decodeValue(run.payload);
  } catch (error) {
    return task.running.refuse(`its stored payload cannot be decoded: ${messageOf(error)}`);
  }
}

/** A damaged payload may be why the other run failed, and must not keep the hook from hearing of that. */
function readFailedRun({ engine, run }: Attempt): unknown {
  try {
    return presentPayload(run, decodeValue(run.payload));
  } catch (error) {
    engine.logger.warn({ runId: run.id, error }, "The failed run's payload cannot be decoded, so its hook gets none.");
    return presentPayload(run, undefined);
  }
}

function throughPlugins(attempt: Attempt, context: Context, handler: () => unknown): unknown {
  const { engine, run, suspension } = attempt;
  if (!engine.plugins.some((plugin) => plugin.aroundAttempt)) return handler();
  attempt.startBurst = currentBurst();
  const info = { run: presentRun(run, engine.environment), context };
  return suspension.ofPlugins(engine.plugins.reduceRight(
    (next, plugin) => plugin.aroundAttempt ? async () => await plugin.aroundAttempt!(info, next) : next,
    async (): Promise<unknown> => await handler(),
  ));
}
