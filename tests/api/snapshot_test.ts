import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { entryPoints, publicSurface } from "./surface.ts";

Deno.test("the public API is as recorded; `deno task api` records an addition", () => {
  assert.equal(publicSurface(), readFileSync(new URL("snapshot.txt", import.meta.url), "utf8"));
});

Deno.test("every public symbol has a doc comment, and refers to no private type", () => {
  execFileSync(Deno.execPath(), ["doc", "--lint", ...entryPoints().values()], { stdio: "pipe" });
  // Whoever imports only this must be able to name every type that they meet.
  execFileSync(Deno.execPath(), ["doc", "--lint", entryPoints().get("@runlane/core")!], { stdio: "pipe" });
});
