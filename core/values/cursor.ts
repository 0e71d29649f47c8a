import { Buffer } from "node:buffer";
import { digestOf } from "./ids.ts";
import type { Input } from "./input.ts";
import { isStorable, show } from "./text.ts";

/** A place in a list: whole numbers, such as times, and an id. */
export type Place = readonly [id: string, ...numbers: number[]];

/** An opaque cursor for `place`, which only the same `query` accepts. */
export function writeCursor(query: unknown, place: Place): string {
  return Buffer.from(JSON.stringify([digestOf([query, place]), ...place])).toString("base64url");
}

/** The place in a cursor that {@link writeCursor} made for the same `query`, with that many `numbers`. */
export function readCursor(input: Input, cursor: unknown, query: unknown, numbers: number): Place {
  try {
    const [check, id, ...rest] = JSON.parse(Buffer.from(cursor as string, "base64url").toString());
    const place: Place = [id, ...rest];
    // Anyone can compute the digest, so the shape is checked as well.
    const wellFormed = typeof id === "string" && isStorable(id) && rest.length === numbers &&
      rest.every(Number.isSafeInteger);
    if (wellFormed && check === digestOf([query, place])) return place;
  } catch {
    // Text that is no cursor at all gets the same answer as the cursor of another query.
  }
  return input.refuse(
    `the cursor ${show(cursor, 40)} does not belong to this query. Pass nextCursor back with the options that gave it.`,
    "validation_failed",
    { option: "cursor" },
  );
}
