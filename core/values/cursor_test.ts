import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { type Place, readCursor, writeCursor } from "./cursor.ts";
import { Input } from "./input.ts";

const input = new Input("list runs");
const query = ["runs", { statuses: ["failed"] }];
const refusal = { code: "validation_failed", message: /cursor .* does not belong to this query/ };

Deno.test("a cursor fits in a URL and gives its place back", () => {
  const cursor = writeCursor(query, ["a/b?é😀", -5, 2 ** 50]);
  assert.match(cursor, /^[\w-]+$/);
  assert.deepEqual(readCursor(input, cursor, query, 2), ["a/b?é😀", -5, 2 ** 50]);
});

Deno.test("the cursor of another query is refused", () => {
  assert.throws(() => readCursor(input, writeCursor(["runs", {}], ["a", 1]), query, 1), refusal);
});

Deno.test("an edited cursor is refused, and so is anything that never was one", () => {
  const cursor = writeCursor(query, ["a", 1]);
  const edited = Buffer.from(Buffer.from(cursor, "base64url").toString().replace(",1]", ",2]")).toString("base64url");
  for (const given of [edited, cursor.slice(0, -2), "", "nonsense", btoa("null"), 5, null, {}]) {
    assert.throws(() => readCursor(input, given, query, 1), refusal);
  }
});

Deno.test("a cursor with the right digest is still refused if a store could not use its place", () => {
  for (const place of [["a"], ["a", 1, 2], ["a", 1.5], ["a", "1"], ["a", 1e300], [5, 1], ["\0", 1]]) {
    assert.throws(() => readCursor(input, writeCursor(query, place as unknown as Place), query, 1), refusal);
  }
});
