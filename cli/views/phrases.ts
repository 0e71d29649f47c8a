import { toJson } from "../output/json.ts";
import { type Line, shorten, styled, textOf } from "../output/text.ts";

/** The signs that start a line which says how something went. */
export const marks = {
  done: styled("green", "✓"),
  unchanged: styled("yellow", "⊝"),
  doubtful: styled("yellow", "!"),
  failed: styled("red", "✗"),
};

export const done = (text: string): Line => [marks.done, text && ` ${text}`];
export const unchanged = (text: string): Line => [marks.unchanged, ` ${text}`];
export const failed = (text: string): Line => [marks.failed, ` ${text}`];

/** Whether a line is a mark and a few words, as the three above make it. */
export function isVerdict([first = "", ...rest]: Line): boolean {
  return rest.length === 1 && Object.values(marks).some((mark) => textOf(mark) === textOf(first));
}

/** What to do next, set off from what is above it. */
export function hint(text: string): Line[] {
  return [[], [styled("cyan", "hint"), "  ", text]];
}

/** How to get the next page, if there is one. */
export function moreHint(nextCursor: string | undefined): Line[] {
  return nextCursor === undefined ? [] : hint(`there is more: repeat this with --cursor ${nextCursor}`);
}

export function counted(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? "" : "s"}`;
}

/** A user's value as JSON of a length that a person can take in. */
export function preview(value: unknown, length: number): string | undefined {
  return value === undefined ? undefined : shorten(toJson(value), length);
}

/** `name=value` for each field that has a value. Text is put in quotes only where it needs them. */
export function pairs(fields: Readonly<Record<string, unknown>>): string {
  return Object.entries(fields).filter(([, value]) => value !== undefined).map(([name, value]) => {
    const text = value instanceof Date ? value.toISOString() : value;
    return `${name}=${typeof text === "string" && /^[^\s"=]{1,255}$/.test(text) ? text : preview(text, 300)}`;
  }).join(" ");
}

const units = [["d", 86_400_000], ["h", 3_600_000], ["m", 60_000], ["s", 1000], ["ms", 1]] as const;

/** A duration in at most that many of its largest units, as in `1h30m`. */
export function duration(ms: number, precision = 2): string {
  const amounts = units.map(([, size], index) => Math.floor(ms % (units[index - 1]?.[1] ?? Infinity) / size));
  const first = amounts.findIndex((amount) => amount > 0);
  if (first < 0) return "0ms";
  return amounts.map((amount, index) => amount > 0 && index < first + precision ? `${amount}${units[index]![0]}` : "")
    .join("");
}
