import { contractDefaults } from "../contracts/defaults.ts";
import { RunlaneError } from "../contracts/errors.ts";
import type { StoredValue } from "../contracts/records.ts";
import type { RunFailure } from "../contracts/run.ts";
import { decodeOrOmit } from "./decode.ts";
import { encodeNote } from "./encode.ts";
import { isCiphertext, standInFor } from "./encrypted.ts";
import { Input } from "./input.ts";
import { isError, type NestedError, nestedErrors } from "./nested_errors.ts";
import { clip, show } from "./text.ts";

// A failure is stored with every retry, so each of its parts is bounded well below the limit on values.
const maxMessageLength = 4000;
const maxStackLength = 8000;
const maxHeadingsLength = 7000;
/** More could not each keep a few words within the stack's length. */
const maxNested = 250;
const maxInnerMessages = 5;
const metaLimits = { ...contractDefaults.limits, maxValueBytes: 65_536 };

/** A readable, bounded and storable account of anything that can be thrown. It never throws. */
export function toFailure(thrown: unknown): RunFailure<StoredValue> {
  try {
    const known = thrown instanceof RunlaneError ? thrown : undefined;
    return {
      code: known?.code ?? "task_failed",
      name: isError(thrown) ? clip(String(thrown.name), 200) : "Error",
      message: messageOf(thrown),
      stack: isError(thrown) ? stackOf(thrown) : undefined,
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
  const encrypted = standInFor(failure.meta);
  const stored = encrypted ? { encrypted } : decodeOrOmit(failure.meta);
  const error = new RunlaneError({ code, message, retryable, meta: { ...stored!, ...meta } });
  if (failure.stack && !isCiphertext(failure.stack)) error.stack = failure.stack;
  return error;
}

/** The bounded message of anything that can be thrown. */
export function messageOf(thrown: unknown): string {
  const message = isError(thrown) ? thrown.message || innerMessages(thrown) : thrown;
  return typeof message === "string" ? clip(message, maxMessageLength) : show(message, maxMessageLength);
}

/** A failed connection to a host with several addresses is an `AggregateError` with no message of its own. */
function innerMessages(error: Error): string {
  const inner = nestedErrors(error, 1 + maxInnerMessages).slice(1);
  return inner.map(({ error }) => isError(error) ? error.message : show(error)).filter(Boolean).join("; ");
}

/** The stacks of an error and of all that are nested in it. Where they do not fit, frames go before messages do. */
function stackOf(error: Error): string {
  const nested = nestedErrors(error, maxNested + 1);
  const stacks = nested.slice(0, maxNested).map(readStack);
  const headings = shareOut(stacks.map(({ heading }) => heading), maxHeadingsLength, (text, length) => {
    // The label and the name stay, and the note on what was cut takes room too.
    return clip(text, Math.max(length - 30, 40));
  });
  const room = maxStackLength - headings.join("\n").length;
  const [outermost, ...inner] = stacks.map(({ frames }) => frames);
  const own = wholeLines(outermost!, Math.max(room / 2, room - inner.join("").length));
  const frames = [own, ...shareOut(inner, room - own.length, wholeLines)];
  const more = nested.length > maxNested ? "\n… and more errors" : "";
  return clip(headings.map((heading, at) => heading + frames[at]).join("\n") + more, maxStackLength + more.length);
}

/** An error's stack, parted into the heading that holds its message, and its frames. */
function readStack({ error, label }: NestedError): { heading: string; frames: string } {
  const prefix = label && `${label}: `;
  try {
    if (!isError(error)) return { heading: prefix + messageOf(error), frames: "" };
    const { name, message, stack } = error;
    const text = typeof stack === "string" ? stack : "";
    const at = typeof message === "string" ? text.indexOf(message) : -1;
    const framesAt = text.indexOf("\n    at ", at < 0 ? 0 : at + message.length);
    const frames = framesAt < 0 ? "" : text.slice(framesAt);
    // A stack is written when its error is made, and so lacks a message that was set later.
    const heading = text && at >= 0 ? text.slice(0, text.length - frames.length) : `${name}: ${messageOf(error)}`;
    return { heading: prefix + clip(heading, maxMessageLength + 200), frames };
  } catch {
    return { heading: `${prefix}something unreadable`, frames: "" };
  }
}

/** Cuts the longest texts, all to one length, until the texts together take no more than `total`. */
function shareOut(texts: readonly string[], total: number, cut: (text: string, length: number) => string): string[] {
  const lengths = texts.map(({ length }) => length).sort((a, b) => a - b);
  while (lengths.length > 0 && lengths[0]! * lengths.length <= total) total -= lengths.shift()!;
  const share = lengths.length > 0 ? Math.floor(total / lengths.length) : Infinity;
  return texts.map((text) => text.length > share ? cut(text, share) : text);
}

function wholeLines(frames: string, length: number): string {
  return frames.length <= length ? frames : frames.slice(0, Math.max(0, frames.lastIndexOf("\n", length)));
}

function metaOf(error: RunlaneError): StoredValue | undefined {
  try {
    if (Object.keys(error.meta).length === 0) return undefined;
    return encodeNote(error.meta, "meta", new Input("store the error's meta"), metaLimits);
  } catch (problem) {
    return { json: JSON.stringify({ metaError: messageOf(problem) }) };
  }
}
