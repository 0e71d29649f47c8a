import assert from "node:assert/strict";
import * as fc from "fast-check";
import { parseDocuments } from "./json.ts";
import { findFlaw } from "./json_syntax.ts";

Deno.test("a flaw is found in exactly the texts that JSON.parse refuses", () => {
  const edit = fc.tuple(fc.nat(), fc.nat(2), fc.constantFrom("", ...`{}[]",:\\ \n-.0e1tu`));
  fc.assert(
    fc.property(fc.json(), edit, (valid, [place, removed, inserted]) => {
      const at = place % valid.length;
      const text = valid.slice(0, at) + inserted + valid.slice(at + removed);
      const flaw = findFlaw(text);
      fc.pre(!flaw?.reason.includes("too large"));
      if (flaw) assert.throws(() => JSON.parse(text));
      else JSON.parse(text);
    }),
    { numRuns: 5000 },
  );
});

Deno.test("a flaw is placed by its line and its column in characters", () => {
  assert.throws(() => parseDocuments(`{\r\n  "😀": tru\r\n}`, "it"), /at line 2, column 8, expected a value/);
  assert.throws(() => parseDocuments(`["C:\\data"]`, "it"), /column 5, a backslash/);
  assert.throws(() => parseDocuments("[".repeat(100_000), "it"), /but found the end/);
  assert.throws(() => parseDocuments(" \r\n", "it"), /it is empty/);
});

Deno.test("a number that would be rounded to another is refused", () => {
  for (const text of ["9007199254740993", "[1e999]"]) assert.throws(() => parseDocuments(text, "it"), /too large/);
  assert.deepEqual(parseDocuments("[100000000000000000000, 0.1, 1e30]", "it"), [{ value: [1e20, 0.1, 1e30] }]);
});

Deno.test("a value on each line is JSON Lines, and one value over several lines is not", () => {
  assert.deepEqual(parseDocuments("\n[1]\r\n \r\n\uFEFFnull\r2", "it"), [
    { value: [1], line: 2 },
    { value: null, line: 4 },
    { value: 2, line: 5 },
  ]);
  assert.deepEqual(parseDocuments("[\n1\n]\n", "it"), [{ value: [1] }]);
});

Deno.test("in a file named as JSON Lines, a broken first line is blamed itself", () => {
  assert.throws(() => parseDocuments(`{"a":1\n{"a":2}`, "it", true), /at line 1, column 7/);
});
