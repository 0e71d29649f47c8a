// deno-lint-ignore-file no-control-regex
import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { isMissing } from "../servers/programs.ts";
import { Project } from "./project.ts";

Deno.test("help goes to standard output when asked for, and to standard error when a command is missing", async () => {
  await using p = new Project();
  const help = await p.text("--help");
  assert.match(help, /^Usage: runlane .*\n {2}trigger <task> \[payload\] /s);
  assert.deepEqual(await p.run(), { code: 2, stdout: "", stderr: help });
  assert.match(await p.text("runs list -h"), /--status <statuses...>.*Examples:/s);
  assert.match(await p.text("--version"), /^\d+\.\d+\.\d+\S*\n$/);
});

Deno.test("a wrong command line exits with 2, before the config is loaded", async () => {
  await using p = new Project();
  p.write("runlane.config.ts", `throw new Error("It was loaded.");`);
  for (
    const [words, message] of Object.entries({
      "trigr": /Unknown command 'trigr'. Did you mean trigger\?/,
      "worker": /Did you mean runlane work or runlane workers\?/,
      "runs retry r1 --resume": /Unknown command 'retry'. Did you mean runlane retry\?/,
      "list": /Did you mean runlane runs list\?/,
      "runs r1": /Unknown command 'r1'. See runlane runs --help/,
      "runs get": /See runlane runs get --help/,
      "cancel": /Missing required argument 'run'. See runlane cancel --help/,
      "prune": /Required option '--older-than/,
      "prune --older-than 05/01/2026": /--older-than must be a duration \(30d\), an ISO 8601 date .* "05\/01\/2026"/,
      "prune --older-than 30": /--older-than must be a duration/,
      "prune --older-than 30d --status running": /--status must be one of succeeded, failed, cancelled/,
      "runs list --created-from 2026-05-01T09:30": /--created-from must be .* time with its offset/,
      "runs list --limit 1e2": /--limit must be a whole number/,
      "runs get r1 --limit 5": /go with --events/,
      "trigger echo {a:1}": /payload as JSON: at line 1, column 2, expected a name in double quotes/,
      "trigger echo --meta [1]": /--meta must be an object/,
      "trigger echo --timeout 5s": /--timeout goes with --wait/,
      "trigger echo --url sqlite:runs.db": /needs your tasks/,
      "work --max-runs 5": /--max-runs goes with --drain/,
      "dev --once --empty-poll-delay 1s": /--empty-poll-delay does not go with --once/,
      "queues --environment staging": /--environment goes with --url/,
      "queues --url sqlite:runs.db --config runlane.config.ts": /not both/,
    })
  ) await p.refuses(2, message, words);
  assert.equal(JSON.parse((await p.run("--json trigr")).stderr).error.code, "validation_failed");
});

Deno.test("colour is for a terminal, and never under NO_COLOR", { ignore: isMissing("script") }, async () => {
  await using p = Project.onSqlite();
  await p.app.runNow("echo");
  assert.match(await p.inTerminal("$runlane runs list"), /\x1b\[32msucceeded\x1b\[0m/);
  const plain = await p.inTerminal(
    "$runlane runs list | cat; $runlane --json runs list; " +
      "export NO_COLOR=1; $runlane runs list; $runlane -h; $runlane x",
  );
  assert.match(plain, /(succeeded.*){3}Usage.*error/s);
  assert.doesNotMatch(plain, /\x1b/);
});

Deno.test("control characters in users' text are spelled out, and JSON keeps them", async () => {
  await using p = Project.onSqlite();
  const nasty = "\x1b]0;title\x07\x9b2J\r\u202e";
  await p.app.trigger("fail", nasty, { runId: "r1", meta: { [nasty]: nasty } });
  await p.app.trigger("echo", 1, { runId: "r2", delay: "1h" });
  await p.app.runs.cancel("r2", { reason: nasty });
  for (const words of [["work --drain"], ["runs get r1 --events"], ["runs get r2 --events"], [[nasty]]]) {
    const { stdout, stderr } = await p.run(...words);
    assert.match(stdout + stderr, /\\u001b\]0;title\\u0007\\u009b2J/);
    assert.doesNotMatch(stdout + stderr, /[\0-\t\v-\x1f\x7f-\x9f\u202e]/);
  }
  const json = await p.text("--json runs get r1");
  assert.doesNotMatch(json, /[\x1b\x9b\u202e]/);
  assert.equal(JSON.parse(json).run.failure.message, nasty);
});

Deno.test("large output arrives whole, and a reader that leaves early ends the command quietly", async () => {
  await using p = Project.onSqlite([{ id: "often", every: "10ms" }]);
  await p.app.trigger("echo", "x".repeat(1_000_000));
  assert.equal((await p.json("runs list")).data[0].payload.length, 1_000_000);
  for (const words of ["--json runs list", "work --maintenance 10ms"]) {
    const { stdout, stderr } = await p.shell(`{ $runlane ${words}; echo "exit $?" >&2; } | head -c 2`);
    assert.deepEqual([stdout.length, stderr], [2, "exit 0\n"]);
  }
});

Deno.test("output that cannot be written is a failure", { ignore: !existsSync("/dev/full") }, async () => {
  await using p = new Project();
  const { code, stderr } = await p.shell("$runlane --version > /dev/full");
  assert.match(stderr, /^error {2}Cannot write to standard output: .*\n$/);
  assert.equal(code, 1);
});
