import assert from "node:assert/strict";
import { table } from "./layout.ts";
import { render, styled } from "./text.ts";

Deno.test("columns line up around wide, combined, escaped and styled text", () => {
  const names = ["日本語", "e\u0301", "👩‍🚀", "\x07", styled("red", "red")];
  const lines = table(["NAME", "UNUSED", "N"], names.map((name, index) => [name, undefined, 5 ** index]));
  assert.deepEqual(lines.map((line) => render(line, false)), [
    "NAME      N",
    "日本語    1",
    "e\u0301         5",
    "👩‍🚀       25",
    "\\u0007  125",
    "red     625",
  ]);
});
