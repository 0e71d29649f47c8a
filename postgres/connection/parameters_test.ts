import assert from "node:assert/strict";
import { toParameter } from "./parameters.ts";

Deno.test("a list is written with the server's escapes, not with JSON's", () => {
  assert.equal(toParameter([]), "{}");
  assert.equal(toParameter(["a,b", "NULL", "{é}"]), '{"a,b","NULL","{é}"}');
  assert.equal(toParameter(['say "x"', "a\\b", "unit\x1fand\nline"]), '{"say \\"x\\"","a\\\\b","unit\x1fand\nline"}');
});
