import { Buffer } from "node:buffer";
import { printable } from "./text.ts";

/** Any value of a run as one line of JSON, with what JSON lacks written as stores write it. */
export function toJson(value: unknown): string {
  return printable(JSON.stringify(value, (_, part) => plain(part)) ?? "null");
}

function plain(value: unknown): unknown {
  if (typeof value === "bigint") return String(value);
  if (value instanceof Map || value instanceof Set) return [...value];
  if (value instanceof Uint8Array) return Buffer.from(value).toString("base64");
  if (value instanceof File) return { name: value.name, type: value.type, size: value.size };
  return value;
}
