import { readFile } from "node:fs/promises";
import process from "node:process";
import { buffer } from "node:stream/consumers";
import { UsageError } from "../failure.ts";
import type { Reader } from "../syntax/parameter.ts";
import { decodeText } from "./decode.ts";
import { findFlaw } from "./json_syntax.ts";

/** A JSON value, and the line of its file if it is one of JSON Lines. */
export interface Document {
  readonly value?: unknown;
  readonly line?: number;
}

const lineBreak = /\r\n|\r|\n/;

/** JSON or JSON Lines: in the argument itself, in `@file`, or on standard input for `-`. */
export const jsonLines: Reader<Document[]> = async (given, name) => {
  if (given === "-" || given === "@-") {
    return parseDocuments(decodeText(await buffer(process.stdin), "standard input"), "standard input");
  }
  if (!given.startsWith("@")) return parseDocuments(given, name);
  const path = given.slice(1);
  const origin = JSON.stringify(path);
  const bytes = await readFile(path).catch(({ code, message }) => {
    const reasons: Record<string, string> = { ENOENT: "there is no such file", EISDIR: "it is a folder" };
    throw new UsageError(`Cannot read ${origin}: ${reasons[code] ?? message}.`);
  });
  return parseDocuments(decodeText(bytes, origin), origin, /\.(jsonl|ndjson)$/i.test(path));
};

/** One JSON value, from the same places. */
export const json: Reader<unknown> = async (given, name, input) => {
  const [first, ...more] = await jsonLines(given, name, input);
  return more.length === 0 ? first!.value : input.refuse(`${name} must be one JSON value, but has ${more.length + 1}.`);
};

export const jsonObject: Reader<Record<string, unknown>> = async (given, name, input) =>
  input.object(name, await json(given, name, input) as Record<string, unknown>);

/** Every value of the text, or none: one flaw refuses it all. It is JSON Lines if its first line is a whole value. */
export function parseDocuments(text: string, origin: string, namedAsLines = false): Document[] {
  // Files that were joined with `cat` have a byte-order mark in front of each.
  const lines = text.split(lineBreak).map((line, index) => ({ text: line.replace(/^\uFEFF/, ""), line: index + 1 }))
    .filter((line) => line.text.trim() !== "");
  if (lines.length === 0) throw new UsageError(`Cannot read ${origin}: it is empty.`);
  if (namedAsLines || (lines.length > 1 && !findFlaw(lines[0]!.text))) {
    return lines.map(({ text, line }) => ({ value: parseValue(text, `${origin} as JSON Lines`, line), line }));
  }
  return [{ value: parseValue(text, `${origin} as JSON`, 1) }];
}

function parseValue(text: string, what: string, firstLine: number): unknown {
  const flaw = findFlaw(text);
  if (!flaw) return JSON.parse(text);
  const before = text.slice(0, flaw.offset).split(lineBreak);
  const place = `line ${firstLine + before.length - 1}, column ${[...before.at(-1)!].length + 1}`;
  throw new UsageError(`Cannot read ${what}: at ${place}, ${flaw.reason}.`);
}
