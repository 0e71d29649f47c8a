import assert from "node:assert/strict";
import { inspect } from "node:util";
import { createRunlane, type ErrorCode, RunlaneError } from "@runlane/core";
import { postgresLane, type PostgresOptions } from "@runlane/lane-postgres";

/** Starts a runtime, and closes it again. */
export async function startOn(options: PostgresOptions): Promise<void> {
  await using runlane = createRunlane({ lane: postgresLane(options) });
  await runlane.start();
}

/** All that a logger or a debugger could show of a value. */
export function everythingIn(value: unknown): string {
  return inspect(value, { depth: Infinity, showHidden: true, maxStringLength: Infinity, maxArrayLength: Infinity });
}

/** Checks how something fails, and that the error holds no password: all those of these tests have `s3cret` in them. */
export async function assertRefused(work: Promise<unknown>, code: ErrorCode, message: RegExp): Promise<void> {
  await assert.rejects(work, (error) => {
    assert(error instanceof RunlaneError, String(error));
    assert.match(error.message, message);
    assert.equal(error.code, code, error.message);
    assert.doesNotMatch(everythingIn(error), /s3cret/i);
    return true;
  });
}
