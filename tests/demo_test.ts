import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import * as fs from "node:fs";
import { dirname, join } from "node:path";
import { contractDefaults, createRunlane, type Run } from "@runlane/core";
import { createLocalLane } from "@runlane/lane-local";
import { batchesOf } from "../examples/demo/batches.ts";
import { ChildProcess } from "./process/child_process.ts";

/** A folder `files` to work on, with the demo's state beside it. */
class Workplace implements Disposable {
  readonly root = fs.realpathSync(Deno.makeTempDirSync({ prefix: "runlane-demo-" }));
  readonly folder = join(this.root, "files");

  constructor(files: Record<string, string> = {}) {
    fs.mkdirSync(this.folder);
    for (const [name, text] of Object.entries(files)) this.write(name, text);
  }

  write(name: string, text: string): void {
    fs.mkdirSync(dirname(join(this.folder, name)), { recursive: true });
    fs.writeFileSync(join(this.folder, name), text);
  }

  /** A file of zeros that takes no room on disk, and about a second of the demo's time. */
  writeSlow(name: string): void {
    this.write(name, "");
    fs.truncateSync(join(this.folder, name), 256 * 1024 ** 2);
  }

  start(args = ["files", "--state", "state"]): ChildProcess {
    return new ChildProcess(new URL("../examples/demo/main.ts", import.meta.url), args, {
      env: { INIT_CWD: this.root },
    });
  }

  async run(args?: string[]): Promise<{ code: number | null; stdout: string; stderr: string }> {
    const demo = this.start(args);
    return { code: (await demo.exit).code, stdout: demo.stdout, stderr: demo.stderr };
  }

  [Symbol.dispose](): void {
    fs.rmSync(this.root, { recursive: true });
  }
}

const parentTask = "demo.compress-files";

/** The runs of a task, by default those of single files. */
async function storedRuns(stdout: string, taskId = "demo.compress-file"): Promise<Run[]> {
  await using runlane = createRunlane({ lane: createLocalLane({ path: stdout.match(/^State +(.*)/m)![1] }) });
  return (await runlane.runs.list({ taskIds: [taskId], limit: 1000 })).data;
}

function numbered(length: number): Record<string, string> {
  return Object.fromEntries(Array.from({ length }, (_, index) => [`file-${index}`, `text ${index}`]));
}

Deno.test("the demo records each file's checksum and sizes, and leaves out .git and node_modules", async () => {
  const text = "all work and no play ".repeat(1000);
  using place = new Workplace({ "deep/down/a.txt": text, empty: "", ".git/HEAD": "", "deep/node_modules/b.js": "" });
  const { code, stdout, stderr } = await place.run();

  assert.deepEqual([code, stderr], [0, ""]);
  assert.match(stdout, /: 2 compressed, 0 already done, 0 failed\.\n$/);
  const outputs = (await storedRuns(stdout)).map(({ output }) => output).sort((a, b) => a.bytes - b.bytes);
  assert.deepEqual(
    outputs.map(({ sha256, bytes }) => [sha256, bytes]),
    ["", text].map((text) => [createHash("sha256").update(text).digest("hex"), text.length]),
  );
  assert.ok(outputs[1].gzipBytes > outputs[0].gzipBytes && outputs[1].gzipBytes < 200);
  assert.match(stdout, new RegExp(`${outputs[1].sha256.slice(0, 16)} +20.5 KiB .* deep/down/a.txt`));
});

Deno.test("parent workflows start the files' runs, up to 500 each, and gather their results", async () => {
  using place = new Workplace(numbered(501));
  const { stdout } = await place.run();

  const [parents, children] = [await storedRuns(stdout, parentTask), await storedRuns(stdout)];
  assert.deepEqual(parents.map(({ payload }) => payload.length), [1, 500]);
  const byPath = new Map(children.map((run) => [run.payload.path, run]));
  for (const { id, payload, output } of parents) {
    const own = payload.map(({ path }) => byPath.get(path));
    assert.deepEqual(own.map((run) => [run.parentRunId, run.output]), output.map((result) => [id, result]));
  }
  assert.match(stdout, /501 files in all/);
});

Deno.test("a parent's payload stays within the limit on values, however long the paths are", () => {
  const files = Array(500).fill({ path: "\x01".repeat(4000), version: "1" });
  const batches = [...batchesOf(files)];
  assert.deepEqual(batches.flat(), files);
  for (const batch of batches) assert.ok(JSON.stringify(batch).length < contractDefaults.limits.maxValueBytes);
});

Deno.test("killed half way, the demo resumes its parent, and finishes without redoing a finished file", async () => {
  using place = new Workplace(numbered(40));
  place.writeSlow("a-slow-one");
  await using first = place.start();
  await first.hear(/^ 5\d%/);
  first.kill("SIGKILL");
  assert.equal((await first.exit).signal, "SIGKILL");
  const before = await storedRuns(first.stdout);
  const [parent] = await storedRuns(first.stdout, parentTask);
  const finished = before.filter(({ status }) => status === "succeeded");
  assert.ok(finished.length > 20 && before.some(({ status }) => status === "running"));

  const { code, stdout } = await place.run();

  assert.equal(code, 0);
  assert.match(stdout, new RegExp(`: ${41 - finished.length} compressed, ${finished.length} already done, 0 failed`));
  const after = await storedRuns(stdout);
  assert.deepEqual(after.map(({ id, status }) => [id, status]), before.map(({ id }) => [id, "succeeded"]));
  for (const run of finished) assert.deepEqual(after.find(({ id }) => id === run.id), run);
  const parents = await storedRuns(stdout, parentTask);
  assert.deepEqual(parents.map(({ id, status }) => [id, status]), [[parent.id, "succeeded"]]);
});

Deno.test("files that change between a kill and the next start are seen", async () => {
  using place = new Workplace(numbered(40));
  place.writeSlow("a-slow-one");
  await using first = place.start();
  await first.hear(/^ 5\d%/);
  first.kill("SIGKILL");
  await first.exit;
  place.write("a-slow-one", "now small");
  place.write("new", "x".repeat(2048));

  const { code, stdout } = await place.run();

  assert.equal(code, 0);
  assert.match(stdout, / 2\.0 KiB .* new\n.* 9 B .* a-slow-one\n[^]*42 files in all/);
});

Deno.test("started again, the demo does only new and changed files", async () => {
  using place = new Workplace({ same: "one", changed: "two", deleted: "three" });
  await place.run();
  place.write("changed", "owt");
  place.write("new", "four");
  fs.rmSync(join(place.folder, "deleted"));

  assert.match((await place.run()).stdout, /3 files in all[^]*2 compressed, 1 already done/);
  assert.match((await place.run()).stdout, /0 compressed, 3 already done/);
});

Deno.test("the demo keeps each folder's state apart, and never works on its own state", async () => {
  using place = new Workplace({ top: "", "inner/file": "" });
  assert.match((await place.run(["files", "--state", "files/state"])).stdout, /2 compressed, 0 already done/);
  assert.match((await place.run(["files/inner", "--state", "files/state"])).stdout, /1 compressed, 0 already done/);
  assert.match((await place.run(["files/inner/..", "--state", "files/state"])).stdout, /0 compressed, 2 already done/);
});

Deno.test("two demos on one folder share the work and both finish", async () => {
  using place = new Workplace(numbered(200));
  const results = await Promise.all([place.run(), place.run()]);
  for (const { code, stdout } of results) assert.deepEqual([code, /200 files in all/.test(stdout)], [0, true]);
  const runs = await storedRuns(results[0].stdout);
  assert.deepEqual(runs.map(({ status }) => status), Array(200).fill("succeeded"));
});

Deno.test("the demo takes odd and long names, follows no link, and prints no control character", async () => {
  const long = Array(8).fill("é".repeat(100)).join("/");
  using place = new Workplace({ [long]: "a", "red\x1b[31m\r\n\u009b\u202e": "b", "--help": "c" });
  fs.symlinkSync(".", join(place.folder, "loop"));
  fs.symlinkSync("nowhere", join(place.folder, "dangling"));
  const { code, stdout } = await place.run();

  assert.equal(code, 0);
  assert.match(stdout, /left out: 2\.\n.*3 compressed/);
  assert.doesNotMatch(stdout.replaceAll("\n", ""), /[\p{Cc}\u202e]/u);
});

Deno.test("a file that vanishes is passed over, and one that cannot be read is named and fails the demo", async () => {
  // Eight slow files take every slot, so the last two are still untouched when the test changes them.
  using place = new Workplace({ "z-unreadable": "", "z-vanishing": "" });
  const slow = Object.keys(numbered(8));
  for (const name of slow) place.writeSlow(name);
  await using demo = place.start();
  await demo.hear("Found 10 files");
  for (const name of ["z-unreadable", "z-vanishing"]) fs.rmSync(join(place.folder, name));
  // Permissions would not stop root, but nobody can read a folder as a file.
  fs.mkdirSync(join(place.folder, "z-unreadable"));
  for (const name of slow) fs.truncateSync(join(place.folder, name));

  assert.equal((await demo.exit).code, 1);
  assert.match(
    demo.stdout,
    /1 file vanished.*\nCould not read:\n {2}z-unreadable: it is a folder\n.*8 compressed.* 1 failed/,
  );
});

Deno.test("an empty folder is no error", async () => {
  using place = new Workplace();
  const { code, stdout } = await place.run();
  assert.equal(code, 0);
  assert.match(stdout, /Found 0 files/);
});

Deno.test("a wrong command line is one line of error, and writes no state", async () => {
  using place = new Workplace({ file: "" });
  const mistakes = [
    [["missing"], /^Cannot read the folder .*missing: it does not exist\.\n$/],
    [["files/file"], /^Cannot read the folder .*file: it is not a folder\.\n$/],
    [["files", "files"], /^Give one folder.*\n$/],
    [["--fast"], /^Unknown option '--fast'.*\n$/],
  ] as const;
  for (const [args, message] of mistakes) {
    const { code, stdout, stderr } = await place.run([...args, "--state", "state"]);
    assert.deepEqual([code, stdout], [2, ""]);
    assert.match(stderr, message);
  }
  assert.deepEqual(fs.readdirSync(place.root), ["files"]);
});
