import type { Run, Runlane, TriggerManyResult, TriggerOptions } from "@runlane/core";
import { CommandError, toFailure } from "../failure.ts";
import type { Document } from "../input/documents.ts";
import { jsonLines, jsonObject } from "../input/json.ts";
import type { Output } from "../output/output.ts";
import type { Line } from "../output/text.ts";
import { type Command, command } from "../syntax/command.ts";
import { optional, type Reader, required, toggle } from "../syntax/parameter.ts";
import { count, duration, id, ids, integer, interval, key } from "../syntax/readers.ts";
import { done, failed, hint, unchanged } from "../views/phrases.ts";
import { runCard } from "../views/run.ts";
import { actor, newRunId } from "./parameters.ts";
import { waitForRuns } from "./wait.ts";

const keyLifetime: Reader<number | string> = (given, name, input) =>
  given.trim().toLowerCase() === "active" ? "active" : duration(given, name, input);

export const trigger: Command = command({
  name: "trigger",
  summary: "Create a run, or one for each line of a file",
  examples: [`emails.send '{"to":"ada@example.com"}' --wait`, "emails.send @recipients.jsonl --delay 1h"],
  needs: "tasks",
  forwarded: true,
  graceful: true,
  payload: "payloads",
  parameters: {
    task: required("<task>", "The task's id", id),
    payloads: optional(
      "[payload]",
      "JSON, @file, or - for standard input. Several values make several runs",
      jsonLines,
    ),
    wait: toggle("--wait", "Wait for the outcome, and exit with 1 unless it is a success"),
    timeout: optional("--timeout <duration>", "With --wait: give up waiting after this long", interval),
    delay: optional("--delay <duration>", "Start no sooner than this from now", duration),
    priority: optional("--priority <number>", "Higher runs first", integer(-(2 ** 31))),
    queue: optional("--queue <queue>", "A queue other than the task's", id),
    runId: newRunId,
    idempotencyKey: optional("--idempotency-key <key>", "Return the run that has this key, if there is one", key),
    idempotencyKeyTTL: optional(
      "--idempotency-key-ttl <duration>",
      `How long it outlives its run, or "active"`,
      keyLifetime,
    ),
    singletonKey: optional("--singleton-key <key>", "Refuse while an active run has this key", key),
    concurrencyKey: optional("--concurrency-key <key>", "What the queue's limits count the run under", key),
    debounceKey: optional("--debounce-key <key>", "Give the payload to the waiting run that has this key", key),
    maxDelay: optional("--max-delay <duration>", "With --debounce-key: the longest that the run is put off", duration),
    tags: optional("--tag <tags...>", "What the run can be listed by", ids),
    startWithin: optional(
      "--start-within <duration>",
      "Fail a run that has not started this long after it came due",
      interval,
    ),
    attemptTimeout: optional("--attempt-timeout <duration>", "How long one attempt may take", interval),
    maxAttempts: optional("--max-attempts <count>", "Fail for good at this many failed attempts", count),
    backoff: optional("--backoff <duration>", "With --max-attempts: the wait between attempts", duration),
    meta: optional("--meta <json>", "An object of notes to keep on the run", jsonObject),
    actor,
  },
  check(values, input): void {
    const { payloads = [], wait, timeout, runId, idempotencyKey, singletonKey } = values;
    const { debounceKey, maxDelay, maxAttempts, backoff } = values;
    if (maxDelay !== undefined && debounceKey === undefined) input.refuse("--max-delay goes with --debounce-key.");
    if (backoff !== undefined && maxAttempts === undefined) input.refuse("--backoff goes with --max-attempts.");
    if (timeout !== undefined && !wait) {
      input.refuse("--timeout goes with --wait. To limit an attempt, use --attempt-timeout.");
    }
    if (payloads.length > 1 && (runId ?? idempotencyKey ?? singletonKey) !== undefined) {
      input.refuse("--run-id, --idempotency-key and --singleton-key each name one run, so they take one payload.");
    }
  },
  async run(
    { task, payloads = [{}], wait, timeout, ...flags },
    context,
  ): Promise<number> {
    const { debounceKey, maxDelay, delay, attemptTimeout, maxAttempts, backoff, ...given } = flags;
    const options: TriggerOptions = {
      ...given,
      ...debounceKey === undefined ? { delay } : { debounce: { key: debounceKey, delay: delay ?? 0, maxDelay } },
      timeout: attemptTimeout,
      retry: maxAttempts === undefined ? undefined : { maxAttempts, backoff },
    };
    const { output, signal } = context;
    const runtime = await context.open();
    if (signal.aborted) throw new CommandError("operation_cancelled", "Stopped before anything was triggered.");
    const results = await create(runtime, task, payloads, options);
    const alone = payloads.length === 1;
    for (const [index, result] of results.entries()) report(output, result, payloads[index]!, { alone, wait });

    const accepted = results.filter((result) => result.outcome !== "conflict");
    let succeeded = accepted.length === results.length;
    if (!wait) return succeeded ? 0 : 1;
    await waitForRuns(runtime, accepted.map(({ run }) => run), timeout, context, (run, index) => {
      output.result({ run, outcome: accepted[index]!.outcome }, [verdict(run), ...alone ? runCard(run) : []]);
      succeeded &&= run.status === "succeeded";
    });
    return succeeded ? 0 : 1;
  },
});

async function create(
  runtime: Runlane,
  task: string,
  payloads: readonly Document[],
  options: TriggerOptions,
): Promise<TriggerManyResult[]> {
  if (payloads.length === 1) return [await runtime.trigger(task, payloads[0]!.value, options)];
  try {
    return await runtime.triggerMany(task, payloads.map(({ value }) => ({ ...options, payload: value })));
  } catch (error) {
    const { code, message, meta } = toFailure(error);
    const { index = -1 } = Object(meta);
    if (!payloads[index]) throw error;
    const reason = message.replace(`(item ${index})`, `(line ${payloads[index].line})`).replace(/\.?$/, ".");
    throw new CommandError(code, `${reason} Nothing was triggered.`, { cause: error });
  }
}

function report(
  output: Output,
  result: TriggerManyResult,
  { line }: Document,
  { alone, wait }: { alone: boolean; wait: boolean },
): void {
  if (result.outcome === "conflict") {
    const failure = toFailure(result.error);
    return output.error({ ...failure, message: `Line ${line}: ${failure.message}` });
  }
  const { run, outcome } = result;
  const headline = {
    created: done(`created ${run.id}`),
    updated_existing: done(`updated ${run.id} (debounce)`),
    returned_existing: unchanged(`returned existing ${run.id} (idempotency)`),
  }[outcome];
  // With --wait, a program gets each run once: when it has finished.
  if (wait || !alone) return output.result(wait ? undefined : result, [headline]);
  const advice = outcome !== "returned_existing" ? [] : hint(`use runlane rerun ${run.id} to execute this work again`);
  output.result(result, [headline, ...runCard(run), ...advice]);
}

function verdict({ id, status }: Run): Line {
  return (status === "succeeded" ? done : failed)(`${status} ${id}`);
}
