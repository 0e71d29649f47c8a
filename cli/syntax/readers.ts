import type { Reader } from "./parameter.ts";

export const text: Reader<string> = (given) => given;
export const id: Reader<string> = (given, name, input) => input.id(name, given);
export const key: Reader<string> = (given, name, input) => input.key(name, given);
export const ids: Reader<string[], string[]> = (given, name, input) => given.map((item) => input.id(name, item));

/** Ids to filter by. An id may hold a comma itself, so `a,b` stands for that id as well as for `a` and `b`. */
export const anyOfIds: Reader<string[], string[]> = (given, name, input) =>
  ids(given.flatMap((item) => [item, ...item.split(",").map((part) => part.trim()).filter(Boolean)]), name, input);

export function integer(min?: number, max?: number): Reader<number> {
  return (given, name, input) => input.integer(name, /^\s*[+-]?\d+\s*$/.test(given) ? Number(given) : given, min, max);
}

export const count: Reader<number> = integer(1);

/** In milliseconds. */
export const duration: Reader<number> = (given, name, input) => input.duration(name, given);
/** A duration that is not zero. */
export const interval: Reader<number> = (given, name, input) => input.duration(name, given, 1);

/** As ISO 8601 text in UTC. A date alone is its first instant in UTC. */
export const time: Reader<string> = (given, name, input) => {
  try {
    return new Date(input.time(name, given.trim().toUpperCase().replace(" ", "T"))).toISOString();
  } catch {
    return input.expected(name, "an ISO 8601 date (2026-05-01) or time with its offset (2026-05-01T09:30Z)", given);
  }
};

/** One of a fixed set of words, in any letter case, and with `-` for `_`. */
export function choice<const Choice extends string>(
  choices: readonly Choice[],
): (...args: Parameters<Reader<Choice>>) => Choice {
  return (given, name, input) =>
    choices.find((word) => word === given.trim().toLowerCase().replaceAll("-", "_")) ??
      input.oneOf(name, given, choices);
}

/** Several such words, with spaces or commas between them. */
export function choices<Choice extends string>(all: readonly Choice[]): Reader<Choice[], string[]> {
  return (given, name, input) =>
    (given.join(" ").match(/[^\s,]+/g) ?? [""]).map((word) => choice(all)(word, name, input));
}
