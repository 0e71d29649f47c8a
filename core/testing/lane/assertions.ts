import assert from "node:assert/strict";
import { type ErrorCode, RunlaneError } from "../../contracts/errors.ts";
import type { RunEvent } from "../../contracts/events.ts";
import type { Run } from "../../contracts/run.ts";
import { projectRunEvents } from "../../lifecycle/present.ts";
import type { Runlane } from "../../runlane.ts";

/** Asserts that a call is refused with this code, and gives the error. */
export async function assertRefused(
  call: Promise<unknown> | (() => unknown),
  code: ErrorCode,
  message?: RegExp,
): Promise<RunlaneError> {
  try {
    await (typeof call === "function" ? call() : call);
  } catch (error) {
    if (!(error instanceof RunlaneError)) throw error;
    assert.equal(error.code, code, `Expected ${code}, but got ${error.code}: ${error.message}`);
    if (message) assert.match(error.message, message);
    return error;
  }
  assert.fail(`Expected ${code}, but the call succeeded.`);
}

/** Asserts that `actual` has these fields, whatever else it has. */
export function assertFields<T extends object>(actual: T | undefined, expected: Partial<T>): void {
  assert.ok(actual, "Expected an object, but got none.");
  assert.deepEqual(Object.fromEntries(Object.keys(expected).map((key) => [key, actual[key as keyof T]])), expected);
}

/** Asserts a run's status and counters. A counter that is not given must be zero. */
export function assertRun(run: Run | undefined, status: Run["status"], counters: Partial<Run["counters"]>): void {
  const zeros = { attempts: 0, failures: 0, releases: 0, retries: 0, recoveries: 0 };
  assertFields(run, { status, counters: { ...zeros, ...counters } });
}

/** Asserts that a run's events lead to the run, and gives them. Nothing may be changing it. */
export async function assertReplays({ runs }: Pick<Runlane, "runs">, run: Run): Promise<RunEvent[]> {
  const events: RunEvent[] = [];
  let cursor: string | undefined;
  do {
    const page = await runs.events(run.id, { cursor, limit: 1000 });
    events.push(...page.data);
    cursor = page.nextCursor;
  } while (cursor);
  assert.deepEqual(withoutHeartbeats(projectRunEvents(events)), withoutHeartbeats(run));
  return events;
}

function withoutHeartbeats(run: Run): object {
  return run.lease ? { ...run, lease: run.lease.token, progress: undefined } : run;
}
