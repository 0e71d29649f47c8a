import { RetryAfterError } from "../contracts/errors.ts";
import type { Retry } from "../lifecycle/backoff.ts";
import { Input, parseInstant } from "../values/input.ts";
import type { Engine } from "./engine.ts";

const input = new Input("choose when to retry");

/** A failure that will be retried. */
export interface Retried {
  readonly runId: string;
  readonly taskId: string;
  /** How many there have been, with this one. */
  readonly failures: number;
  readonly error: unknown;
}

/**
 * The wait that the error or a custom backoff asks for. A mistake in either must not cost the run its retry, so it is
 * logged, and the next rule applies.
 */
export function askedDelay({ clock, logger }: Engine, { custom }: Retry, retried: Retried): number | undefined {
  const { runId, taskId, failures, error } = retried;
  const tryRule = (rule: () => number | undefined): number | undefined => {
    try {
      return rule();
    } catch (error) {
      logger.error(
        { runId, taskId, error },
        "Could not use the wait that was asked for, so the usual backoff applies.",
      );
    }
  };
  // Even `instanceof` may throw, as it does for a revoked proxy.
  const ofError = tryRule(() => error instanceof RetryAfterError ? delayOf(error, clock.now()) : undefined);
  if (ofError !== undefined || !custom) return ofError;
  return tryRule(() => {
    const result = custom({ failures, error });
    // It is refused below, and its rejection would end the process.
    if (result instanceof Promise) result.catch(() => {});
    return readWait("the result of retry.backoff", result);
  });
}

function delayOf({ after }: RetryAfterError, now: number): number {
  const name = "the after of a RetryAfterError";
  const isTime = after instanceof Date || !Number.isNaN(parseInstant(after));
  return readWait(name, isTime ? Math.max(0, input.time(name, after) - now) : after);
}

function readWait(name: string, wait: unknown): number {
  // A Retry-After header that was passed on as it came is in seconds, and would be read as milliseconds.
  if (typeof wait === "string" && /^[\d.\s]+$/.test(wait)) {
    input.expected(name, 'text with a unit, such as "30s"', wait);
  }
  return input.duration(name, wait);
}
