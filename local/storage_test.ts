import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { pathToFileURL } from "node:url";
import { createRunlane } from "@runlane/core";
import { createLocalLane } from "./lane.ts";
import { createLocalStorage } from "./storage.ts";
import { withFile } from "./testing/file.ts";

Deno.test("a path that names no file is refused", () => {
  for (const path of ["", ":memory:", 5, null, new URL("https://example.com/runs.db"), "file://host/a%2Fb"]) {
    assert.throws(() => createLocalLane({ path: path as string }), {
      code: "configuration_invalid",
      message: /path must be/,
    });
  }
});

Deno.test("a wrong option is refused by name", () => {
  const code = "configuration_invalid";
  assert.throws(() => createLocalLane({ pth: "a" } as object), { code, message: /Did you mean "path"/ });
  assert.throws(() => createLocalStorage({ name: "a" } as object), { code, message: /unknown option "name"/ });
  assert.throws(() => createLocalLane({ name: "" }), { code, message: /name must be/ });
  assert.throws(() => createLocalLane("runs.db" as unknown as object), { code, message: /options must be an object/ });
});

Deno.test("a file may be named by its URL, as an object or as text", async () => {
  for (const toPath of [pathToFileURL, (path: string) => pathToFileURL(path).href]) {
    await withFile(async (path) => {
      const lane = createLocalLane({ path: toPath(`${path} #1`) });
      assert.equal(existsSync(`${path} #1`), false, "nothing is created before the start");
      await using runtime = createRunlane({ lane });
      await runtime.start();
      assert.equal(existsSync(`${path} #1`), true);
    });
  }
});

Deno.test("only a lane with a file says that it is durable and shared", () => {
  const [memory, sqlite] = [createLocalLane(), createLocalLane({ path: "never-opened.db" })];
  assert.deepEqual([memory.productionDurable, memory.storage.capabilities.processLocalState], [false, true]);
  assert.deepEqual([sqlite.productionDurable, sqlite.storage.capabilities.processLocalState], [true, false]);
});
