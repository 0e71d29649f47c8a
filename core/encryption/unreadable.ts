import { RunlaneError } from "../contracts/errors.ts";
import type { RunRecord } from "../contracts/records.ts";
import { type EncryptedValue, standInFor, whyUnreadable } from "../values/encrypted.ts";
import { show } from "../values/text.ts";

/** The error for a value that cannot be decrypted. `what` begins its sentence. */
export function unreadable(
  what: string,
  runId: string,
  value: Pick<EncryptedValue, "keyId" | "isDamaged">,
): RunlaneError {
  const message = `${what} of run ${show(runId)} ${whyUnreadable(value)}`;
  return new RunlaneError({ code: "decryption_failed", message, meta: { runId, keyId: value.keyId } });
}

/** The error for a run's payload, if that cannot be decrypted. */
export function unreadablePayload({ id, payload, failedRun }: RunRecord): RunlaneError | undefined {
  const value = standInFor(payload) ??
    (failedRun && (standInFor(failedRun.failure.meta) ?? standInFor(failedRun.failure.stack)));
  return value && unreadable("The payload", id, value);
}

/** The error for what a run has ended with, if that cannot be decrypted. */
export function unreadableOutcome({ id, state: { status, output, failure } }: RunRecord): RunlaneError | undefined {
  const value = standInFor(status === "failed" ? failure?.meta : output);
  return value && unreadable(status === "failed" ? "The error's meta" : "The output", id, value);
}

export function isUnreadable(error: unknown): error is RunlaneError {
  return error instanceof RunlaneError && error.code === "decryption_failed";
}
