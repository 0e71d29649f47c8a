import process from "node:process";
import type { ErrorCode } from "@runlane/core";

/** An error as it is reported: plain data, with no password in it. */
export interface Failure {
  readonly code: ErrorCode;
  readonly message: string;
  readonly retryable: boolean;
  readonly meta?: unknown;
  /** Only with `RUNLANE_DEBUG`. */
  readonly stack?: string;
}

/** The command's own kind of `RunlaneError`, which it can throw before core is loaded. */
export class CommandError extends Error {
  readonly retryable = false;

  constructor(readonly code: ErrorCode, message: string, options?: ErrorOptions) {
    super(message, options);
  }
}

/** The command line, or input that it names, is wrong. Nothing has been done. */
export class UsageError extends CommandError {
  constructor(message: string) {
    super("validation_failed", message);
  }
}

export function exitCodeOf(error: unknown): number {
  return error instanceof UsageError ? 2 : 1;
}

/** Reads anything that was thrown. Errors are known by their shape, since a config may have another copy of core. */
export function toFailure(thrown: unknown): Failure {
  const { code, message = thrown, retryable, meta, stack, cause } = Object(thrown);
  const known = typeof code === "string" && typeof retryable === "boolean";
  const trace = process.env.RUNLANE_DEBUG && (cause?.stack ?? stack);
  return {
    code: known ? code as ErrorCode : "internal_error",
    message: withoutPasswords(String(message)),
    retryable: known && retryable,
    ...(known && meta && { meta }),
    ...(trace && { stack: withoutPasswords(String(trace)) }),
  };
}

/** The text with the password of every URL in it masked. */
export function withoutPasswords(text: string): string {
  return text.replace(/(:\/\/[^\s:/]*:)\S*@/g, "$1***@").replace(/([?&]\w*password=)[^\s&"']*/gi, "$1***");
}
