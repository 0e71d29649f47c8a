import { contractDefaults } from "../contracts/defaults.ts";
import { RunlaneError } from "../contracts/errors.ts";
import type { StoredValue } from "../contracts/records.ts";
import type { RunFailure } from "../contracts/run.ts";
import { decodeOrOmit } from "./decode.ts";
import { encodeNote } from "./encode.ts";
import { Input } from "./input.ts";
import { clip, show } from "./text.ts";

// A failure is stored with every retry, so each of its parts is bounded well below the limit on values.
const maxMessageLength = 4000;
const maxStackLength = 8000;
const maxCauses = 5;
const metaLimits = { ...contractDefaults.limits, maxValueBytes: 65_536 };

/** A readable, bounded and storable account of anything that can be thrown. It never throws. */
export function toFailure(thrown: unknown): RunFailure<StoredValue> {
  try {
    const known = thrown instanceof RunlaneError ? thrown : undefined;
    return {
      code: known?.code ?? "task_failed",
      name: thrown instanceof Error ? clip(String(thrown.name), 200) : "Error",
      message: messageOf(thrown),
      stack: thrown instanceof Error ? stackOf(thrown) : undefined,
      retryable: known?.retryable ?? true,
      meta: known && metaOf(known),
    };
  } catch {
    return { code: "task_failed", name: "Error", message: "Something unreadable was thrown.", retryable: true };
  }
}

/** The error that stands for a stored failure. */
export function toError(failure: RunFailure<StoredValue>, meta?: Record<string, unknown>): RunlaneError {
  const { code, message, retryable } = failure;
  const error = new RunlaneError({ code, message, retryable, meta: { ...decodeOrOmit(failure.meta)!, ...meta } });
  if (failure.stack) error.stack = failure.stack;
  return error;
}

/** The bounded message of anything that can be thrown. */
export function messageOf(thrown: unknown): string {
  const message = thrown instanceof Error ? thrown.message || innerMessages(thrown) : thrown;
  return typeof message === "string" ? clip(message, maxMessageLength) : show(message, maxMessageLength);
}

/** The error and the errors behind it, as far as a bound that also ends a cycle. */
export function causeChain(error: unknown): unknown[] {
  const chain = [error];
  for (let link = error; link instanceof Error && link.cause !== undefined && chain.length <= maxCauses;) {
    chain.push(link = link.cause);
  }
  return chain;
}

/** A failed connection to a host with several addresses is an `AggregateError` with no message of its own. */
function innerMessages(error: Error): string {
  if (!(error instanceof AggregateError) || !Array.isArray(error.errors)) return "";
  return error.errors.slice(0, maxCauses).map((inner) => inner instanceof Error ? inner.message : show(inner)).join(
    "; ",
  );
}

function stackOf(error: Error): string {
  const stacks = causeChain(error).map((link) => {
    if (!(link instanceof Error) || typeof link.stack !== "string") return messageOf(link);
    // A stack begins with its message, and a long one would crowd out the frames.
    return link.message ? link.stack.replace(link.message, () => messageOf(link)) : link.stack;
  });
  return clip(stacks.join("\nCaused by: "), maxStackLength);
}

function metaOf(error: RunlaneError): StoredValue | undefined {
  try {
    if (Object.keys(error.meta).length === 0) return undefined;
    return encodeNote(error.meta, "meta", new Input("store the error's meta"), metaLimits);
  } catch (problem) {
    return { json: JSON.stringify({ metaError: messageOf(problem) }) };
  }
}
