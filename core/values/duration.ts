/** A length of time: `"250ms"`, `"30s"`, `"1.5h"`, `"1h30m"`, `"5 minutes"`, or a number of milliseconds. */
export type Duration = string | number;

const second = 1000;
const minute = 60 * second;
const hour = 60 * minute;
const day = 24 * hour;

/** Keeps every sum of a time and a duration within what `Date` and each store can hold. */
export const maxDurationMs = 1000 * 365.25 * day;

const spellings: [number, string][] = [
  [1, "ms msec msecs millisecond milliseconds"],
  [second, "s sec secs second seconds"],
  [minute, "m min mins minute minutes"],
  [hour, "h hr hrs hour hours"],
  [day, "d day days"],
  [7 * day, "w week weeks"],
];
const units = new Map(spellings.flatMap(([ms, names]) => names.split(" ").map((name) => [name, ms])));

/** Whole milliseconds, or `undefined` for anything that is not a duration. */
export function durationToMs(value: unknown): number | undefined {
  if (typeof value === "number") return Number.isFinite(value) && value >= 0 ? Math.round(value) : undefined;
  if (typeof value !== "string") return undefined;
  const text = value.trim().toLowerCase();
  if (/^\d+(\.\d+)?$/.test(text)) return Math.round(Number(text));

  const part = /(\d+(?:\.\d+)?|\.\d+)\s*([a-z]+)\s*/y;
  let total = 0;
  do {
    const [, amount, unit = ""] = part.exec(text) ?? [];
    const ms = units.get(unit);
    if (ms === undefined) return undefined;
    total += Number(amount) * ms;
  } while (part.lastIndex < text.length);
  return Math.round(total);
}
