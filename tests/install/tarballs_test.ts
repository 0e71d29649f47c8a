import assert from "node:assert/strict";
import { mkdtempSync, readdirSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { testInstallation } from "./cases.ts";
import { checkout, Installation, run } from "./installation.ts";

const dist = mkdtempSync(join(tmpdir(), "runlane-dist-"));
Deno.test.afterAll(() => rmSync(dist, { recursive: true }));
let building: Promise<unknown> | undefined;

async function tarballs(pattern: RegExp) {
  await (building ??= run(checkout, [Deno.execPath(), "task", "build", dist]));
  return readdirSync(dist).filter((name) => name.endsWith(".tgz") && pattern.test(name)).map((name) =>
    join(dist, name)
  );
}

testInstallation("the tarballs", async (node) => Installation.create(node, await tarballs(/./), (code) => code));

Deno.test("core, the local lane and the command install no driver", async () => {
  using project = await Installation.create(24, await tarballs(/-(core|lane-local|cli)-/), (code) => code);
  const installed = readdirSync(join(project.folder, "node_modules"));
  assert.ok(installed.includes("croner") && !installed.includes("postgres"), installed.join());
  await assert.rejects(
    project.run("runlane", "--url", "postgres://127.0.0.1:1/none", "queues"),
    /@runlane\/lane-postgres/,
  );
});
