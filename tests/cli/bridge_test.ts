import assert from "node:assert/strict";
import { readdirSync, statSync, symlinkSync } from "node:fs";
import { dirname, join } from "node:path";
import { jsonLines, Project } from "./project.ts";
import type { Running } from "./running.ts";

async function startDev(p: Project): Promise<Running> {
  const dev = p.start("dev");
  await dev.wrote(/worker started/);
  return dev;
}

function sessionFiles(p: Project): string[] {
  const names = readdirSync(p.path("tmp"), { recursive: true }) as string[];
  return names.filter((name) => /^runlane-.*\.json$/.test(name)).map((name) => join(p.path("tmp"), name));
}

Deno.test("a second terminal works on the runs that dev holds in memory", async () => {
  await using p = Project.onMemory();
  const dev = await startDev(p);
  assert.match(await p.text("trigger order --run-id o"), /^✓ created o\n/);
  await dev.wrote(/command trigger ✓ created o\n.*run released o /s);
  await p.text(`send o approval {"by":"Ada"}`);
  await dev.wrote(/run succeeded o task=order queue=default attempts=2\n/);
  assert.deepEqual((await p.json("runs get o --events")).run.output, { by: "Ada" });

  p.write("lines.jsonl", "1\n2\n");
  const results = jsonLines(await p.text("--json trigger exotic @lines.jsonl --wait"));
  assert.deepEqual(results.map(({ run }) => [run.payload, run.output[2]]), [[1, [["a", "1"]]], [2, [["a", "1"]]]]);
  await p.refuses(1, /it has already succeeded. \(invalid_run_state\)/, "cancel o");
  await dev.wrote(/command cancel ✗ Cannot cancel/);

  symlinkSync(p.folder, p.path("alias"));
  assert.equal((await p.json("runs list --config alias/runlane.config.ts")).data.length, 3);
});

Deno.test("the session is its owner's alone, and goes with dev", async () => {
  await using p = Project.onMemory();
  const dev = await startDev(p);
  const [file] = sessionFiles(p);
  assert.deepEqual([dirname(file!), file!].map((path) => statSync(path).mode & 0o777), [0o700, 0o600]);
  assert.equal((await dev.stop("SIGINT")).code, 0);
  assert.deepEqual(sessionFiles(p), []);
});

Deno.test("after dev was killed, a command runs by itself and says that its runs will not last", async () => {
  await using p = Project.onMemory();
  await (await startDev(p)).stop("SIGKILL");
  assert.equal(sessionFiles(p).length, 1);
  const { code, stdout, stderr } = await p.run("trigger echo 7 --wait");
  assert.match(stdout, /output +7\n/);
  assert.match(stderr, /^note {2}This lane keeps runs in memory and runlane dev is not running/);
  assert.equal(code, 0);
});

Deno.test("of two devs the later one is used, also after the earlier has stopped", async () => {
  await using p = Project.onMemory();
  const earlier = await startDev(p);
  const later = await startDev(p);
  await earlier.stop();
  await p.text("tick");
  await later.wrote(/command tick ✓ tick complete/);
});

Deno.test("a forwarded wait ends when either side is stopped", async () => {
  await using p = Project.onMemory();
  const dev = await startDev(p);
  const [first, second] = [p.start("trigger order --wait"), p.start("trigger order --wait")];
  await Promise.all([first.wrote(/created/), second.wrote(/created/)]);
  assert.match((await first.stop("SIGINT")).stderr, /Stopped waiting/);
  assert.equal((await dev.stop()).code, 0);
  assert.match((await second.ended).stderr, /runlane dev ended before/);
});

Deno.test("dev on a lane that processes share opens no bridge", async () => {
  await using p = Project.onSqlite();
  const dev = await startDev(p);
  await p.text("trigger echo --run-id r1");
  await dev.wrote(/run succeeded r1/);
  assert.deepEqual(sessionFiles(p), []);
});
