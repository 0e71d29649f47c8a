import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { assertFields } from "../../core/testing/lane/assertions.ts";
import { jsonLines, Project } from "./project.ts";

Deno.test("trigger shows the new run, and tells an idempotency hit from it", async () => {
  await using p = Project.onSqlite();
  const command = `trigger echo {"a":1} --run-id r1 --idempotency-key k --idempotency-key-ttl ACTIVE`;
  const card = [
    "  status           queued",
    "  task             echo",
    "  queue            default",
    "  environment      default",
    "  event sequence   2",
    "  created          TIME",
    "  updated          TIME",
    "  attempts         0",
    "  failures         0",
    "  releases         0",
    "  retries          0",
    "  idempotency key  k",
    `  payload          {"a":1}`,
  ];
  const shown = async (): Promise<string[]> => (await p.text(command)).replace(/\S+Z$/gm, "TIME").trimEnd().split("\n");
  assert.deepEqual(await shown(), ["✓ created r1", ...card]);
  assert.deepEqual(await shown(), [
    "⊝ returned existing r1 (idempotency)",
    ...card,
    "",
    "hint  use runlane rerun r1 to execute this work again",
  ]);
  await p.app.executeNext();
  assert.equal(await p.app.runs.findCurrent({ task: "echo", idempotencyKey: "k" }), undefined);
});

Deno.test("every flag of trigger reaches the run", async () => {
  await using p = Project.onSqlite();
  const { run, outcome } = await p.json(
    "trigger echo --queue emails --priority -5 --delay 1h --singleton-key s --concurrency-key c",
    `--meta {"by":"test"} --actor-id ada`,
  );
  assert.equal(outcome, "created");
  assertFields(run, { status: "scheduled", queue: "emails", priority: -5, singletonKey: "s", concurrencyKey: "c" });
  assert.deepEqual([run.meta, "payload" in run], [{ by: "test" }, false]);
  assert.equal(Date.parse(run.runAt) - Date.parse(run.createdAt), 3_600_000);
  assert.deepEqual((await p.app.runs.events(run.id)).data[0]!.actor, { type: "operator", id: "ada" });
});

Deno.test("trigger gives a run its own startWithin, timeout and retry, and they are shown", async () => {
  await using p = Project.onSqlite();
  await p.text("trigger echo --run-id r1 --start-within 90s --attempt-timeout 5s --max-attempts 3 --backoff 1m");
  const shown = await p.text("runs get r1");
  assert.match(shown, /start within +1m ?30s\n +attempt timeout +5s\n +retry +3 attempts, 1m apart\n/);
  assert.match(await p.text("trigger echo --max-attempts 2"), /retry +2 attempts, 1s to 1h apart\n/);
  await p.refuses(2, /--backoff goes with --max-attempts/, "trigger echo --backoff 1s");
  await p.refuses(2, /use --attempt-timeout/, "trigger echo --timeout 1s");
});

Deno.test("a payload comes from a file or standard input, as Windows saves it too", async () => {
  await using p = Project.onSqlite();
  const text = `\uFEFF{\r\n  "name": "Zoë"\r\n}\r\n\r\n`;
  p.write("my payload.json", Buffer.from(text, "utf16le"));
  assert.deepEqual((await p.json("trigger echo", ["@my payload.json"])).run.payload, { name: "Zoë" });
  const piped = p.start("--json trigger echo -");
  piped.child.stdin.end(text);
  assert.deepEqual(JSON.parse((await piped.ended).stdout).run.payload, { name: "Zoë" });
  await p.refuses(2, /"gone.json": there is no such file/, "trigger echo @gone.json");
});

Deno.test("JSON Lines make one run each, and a line whose key is taken fails alone", async () => {
  await using p = Project.onSqlite();
  p.write("mails.jsonl", `{"to":"a","once":"k"}\r\n\r\n{"to":"b","once":"k"}\r\n{"to":"c"}\r\n`);
  const { code, stdout, stderr } = await p.run("--json trigger emails.welcome @mails.jsonl --priority 3");
  assert.deepEqual(jsonLines(stdout).map(({ run }) => [run.payload.to, run.priority]), [["a", 3], ["c", 3]]);
  assert.match(JSON.parse(stderr).error.message, /^Line 3: /);
  assert.equal(code, 1);
});

Deno.test("one bad line triggers nothing, and is named by its number in the file", async () => {
  await using p = Project.onSqlite();
  p.write("broken.jsonl", `{"to":"a"}\n\n{"to":"b",}\n`);
  await p.refuses(2, /"broken.jsonl" as JSON Lines: at line 3, column 11/, "trigger emails.welcome @broken.jsonl");
  p.write("invalid.jsonl", `{"to":"a"}\n\n{}\n`);
  await p.refuses(1, /\(line 3\): payload.to: Required. Nothing was/, "trigger emails.welcome @invalid.jsonl");
  await p.refuses(2, /each name one run/, "trigger echo @invalid.jsonl --idempotency-key k");
  assert.deepEqual((await p.app.runs.list()).data, []);
});

Deno.test("an unknown task is answered with the nearest name", async () => {
  await using p = Project.onSqlite();
  await p.refuses(1, /Did you mean "emails.welcome"\?.*\(task_not_found\)/, "trigger email.welcom");
});

Deno.test("--wait gives the finished run, and exits with 1 unless it succeeded", async () => {
  await using p = Project.onSqlite();
  const waiting = p.start("--json trigger exotic --wait");
  await waiting.wrote(/No live worker serves queue default/);
  p.app.worker();
  const { code, stdout } = await waiting.ended;
  assert.deepEqual(JSON.parse(stdout).run.output, [
    ...["18446744073709551616", "1970-01-01T00:00:00.000Z"],
    ...[[["a", "1"]], [1], "AQID"],
  ]);
  assert.equal(code, 0);

  const failed = await p.run("trigger fail --wait --run-id r1");
  assert.match(failed.stdout, /^✓ created r1\n✗ failed r1\n.*failure +Error: It broke.\n$/s);
  assert.equal(failed.code, 1);
});

Deno.test("a wait that times out or is interrupted leaves its run alone", async () => {
  await using p = Project.onSqlite();
  const late = await p.run("trigger echo --run-id r1 --wait --timeout 1ms");
  assert.match(late.stderr, /Stopped waiting after 1ms. Run r1 is still queued. \(timed_out\)/);
  const waiting = p.start("trigger echo --run-id r2 --wait");
  await waiting.wrote(/created r2/);
  const stopped = await waiting.stop("SIGINT");
  assert.match(stopped.stderr, /Stopped waiting. Run r2 is still queued/);
  assert.deepEqual([late.code, stopped.code], [1, 1]);
});

Deno.test("trigger debounces and tags a run, and runs list finds it by its tags", async () => {
  await using p = Project.onSqlite();
  await p.text("trigger echo 1 --run-id r1 --debounce-key k --tag old");
  const updated = await p.text("trigger echo 2 --debounce-key k --delay 1h --max-delay 2h --tag a,b c");
  assert.match(
    updated,
    /^✓ updated r1 \(debounce\)\n +status +scheduled.*debounce key +k\n +tags +a,b, c\n +payload +2\n$/s,
  );
  assert.match(await p.text("runs list --tag c --tag a,b"), /r1/);
  assert.match(await p.text("runs list --tag c old"), /No runs match/);
  await p.refuses(2, /--max-delay goes with --debounce-key/, "trigger echo --max-delay 1h");
});
