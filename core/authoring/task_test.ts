import assert from "node:assert/strict";
import { resolveTask, task, type TaskOptions } from "./task.ts";

function define(options: object): ReturnType<typeof task> {
  return task({ id: "mail", run() {}, ...options } as TaskOptions);
}

const backoff = (options: object): object => ({ retry: { maxAttempts: 2, backoff: options } });

Deno.test("each wrong option of a task is refused at its definition, by name", () => {
  const mistakes: [object, RegExp][] = [
    [{ id: "" }, /id must be a non-empty string/],
    [{ id: undefined }, /id must be .* but got undefined/],
    [{ run: undefined }, /task "mail": run must be a function/],
    [{ schedule: "0 9 * * *" }, /define task ".*": a schedule must be an object/],
    [{ schedule: { cron: "0 9 * * *" } }, /define task ".*": the id of a schedule must be/],
    [{ retries: 3 }, /unknown option "retries"\. Did you mean "retry"/],
    [{ schema: { parse() {} } }, /schema must be a Standard Schema/],
    [{ output: null }, /output must be a Standard Schema/],
    [{ queue: 5 }, /queue must be a non-empty string/],
    [{ timeout: "soon" }, /timeout must be a duration .* but got "soon"/],
    [{ timeout: 0 }, /timeout must be at least 1ms/],
    [{ priority: 1.5 }, /priority must be a whole number/],
    [{ idempotencyKey: 5 }, /idempotencyKey must be a non-empty string/],
    [{ singletonKey: "" }, /singletonKey must be a non-empty string/],
    [{ concurrencyKey: "a\n" }, /concurrencyKey must be .* without control characters/],
    [{ idempotencyKeyTTL: "forever" }, /idempotencyKeyTTL must be a duration/],
    [{ schedule: { id: "daily" } }, /schedule "daily"/],
    [{ retry: 3 }, /retry must be an object/],
    [{ retry: { maxAttempts: 0 } }, /retry\.maxAttempts must be a whole number from 1/],
    [{ retry: { attempts: 3 } }, /"attempts" in retry\. Did you mean "maxAttempts"/],
    [{ retry: { maxAttempts: 2, backoff: "later" } }, /retry\.backoff must be a duration/],
    [backoff({ type: "linear", delay: "1s" }), /retry\.backoff\.type must be one of exponential, fixed/],
    [backoff({ type: "fixed" }), /retry\.backoff\.delay must be a duration/],
    [backoff({ type: "fixed", delay: "2s", maxDelay: "1s" }), /retry\.backoff\.maxDelay must be at least 2000ms/],
    [backoff({ type: "fixed", delay: "1s", jitter: 0.5 }), /retry\.backoff\.jitter must be true or false/],
  ];
  for (const [options, message] of mistakes) {
    assert.throws(() => define(options), { code: "configuration_invalid", message });
  }
  assert.throws(() => task(undefined as never), { code: "configuration_invalid" });
  assert.throws(() => define({ id: "x".repeat(256) }), { code: "limit_exceeded" });
});

Deno.test("a task without retry gets one attempt", () => {
  assert.equal(resolveTask(define({})).retry.maxAttempts, 1);
});

Deno.test("backoff is exponential by default, fixed for a duration, and never capped below its delay", () => {
  const backoffOf = (backoff: unknown): unknown[] =>
    Object.values(resolveTask(define({ retry: { maxAttempts: 2, backoff } })).retry.backoff);
  assert.deepEqual(backoffOf(undefined), ["exponential", 1000, 3_600_000, true]);
  assert.deepEqual(backoffOf("5s"), ["fixed", 5000, 5000, false]);
  assert.deepEqual(backoffOf({ type: "exponential", delay: "2h" }), ["exponential", 7_200_000, 7_200_000, false]);
});

Deno.test("a task does not change with the object that it was defined from", () => {
  const options = { id: "before", run(): void {} };
  const defined = task(options);
  options.id = "after";
  assert.equal(defined.id, "before");
});
