import { Buffer } from "node:buffer";
import { EncryptedValue, type Run } from "@runlane/core";

/**
 * A value of a run as plain JSON. A `Date` is ISO 8601 text, a `bigint` its digits, a `Uint8Array` base64, a `Set` a
 * list, a `Map` a list of pairs, and a `File` its name, type and size. What is plain already is shared and not
 * copied, since it may take much of the heap.
 */
export function toWire(value: unknown): unknown {
  if (typeof value === "bigint") return String(value);
  if (typeof value !== "object" || value === null) return value;
  if (Array.isArray(value)) return listToWire(value);
  if (Object.getPrototypeOf(value) !== Object.prototype) {
    if (value instanceof Date) return textOf(value);
    if (value instanceof Map || value instanceof Set) return toWire([...value]);
    if (value instanceof Uint8Array) return Buffer.from(value).toString("base64");
    if (value instanceof File) return { name: value.name, type: value.type, size: value.size };
    if (value instanceof EncryptedValue) return value.toJSON();
    return toWire({ ...value });
  }
  let wire = value as Record<string, unknown>;
  for (const key in wire) {
    const part = wire[key];
    if (typeof part !== "object" && typeof part !== "bigint") continue;
    const converted = toWire(part);
    if (converted === part) continue;
    // Spreading makes even `__proto__` a property of the copy's own, which can then be assigned to.
    if (wire === value) wire = { ...value };
    wire[key] = converted;
  }
  // Core keeps this out of a run's enumerable fields, and a client has no other way to tell withheld from absent.
  const { withheld } = value as Partial<Run>;
  const isHidden = withheld !== undefined && !Object.prototype.propertyIsEnumerable.call(value, "withheld");
  return isHidden && withheld.length > 0 ? { ...wire, withheld } : wire;
}

function listToWire(list: unknown[]): unknown[] {
  let wire = list;
  list.forEach((item, index) => {
    const converted = toWire(item);
    if (Object.is(converted, item)) return;
    if (wire === list) wire = [...list];
    wire[index] = converted;
  });
  return wire;
}

let last = { time: NaN, text: "" };

/** Writing out a time is slow, and the times of new runs are mostly one and the same. */
function textOf(date: Date): string {
  const time = date.getTime();
  if (time !== last.time) last = { time, text: date.toISOString() };
  return last.text;
}

const jsonHeaders = { "content-type": "application/json", "cache-control": "no-store" };

/** A response that holds a value in its wire form. */
export function jsonResponse(value: unknown, status = 200, headers?: Readonly<Record<string, string>>): Response {
  return new Response(JSON.stringify(toWire(value)), { status, headers: { ...jsonHeaders, ...headers } });
}
