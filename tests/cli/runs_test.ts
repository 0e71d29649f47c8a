import assert from "node:assert/strict";
import type { Run } from "@runlane/core";
import { assertFields } from "../../core/testing/lane/assertions.ts";
import { Project } from "./project.ts";

/** A succeeded run `a`, a failed `b` in another queue, and a `c` that is due in 2100. */
async function seeded(): Promise<Project> {
  const p = Project.onSqlite();
  await p.app.runNow("echo", { user: { id: 42 } }, { runId: "a" });
  await p.app.runNow("fail", undefined, { runId: "b", queue: "emails" });
  await p.app.trigger("echo", "later", { runId: "c", runAt: "2100-01-01T12:00:00Z" });
  return p;
}

async function ids(p: Project, ...words: Parameters<Project["json"]>): Promise<string> {
  return (await p.json(...words)).data.map(({ id }: Run) => id).join("");
}

Deno.test("runs list is an aligned table, with the way to the next page", async () => {
  await using p = await seeded();
  const [heading, first, second, , hint] = (await p.text("runs list --limit 2")).split("\n");
  assert.equal(heading, "ID  STATUS     TASK  QUEUE    RUN AT");
  assert.equal(first, "c   scheduled  echo  default  2100-01-01T12:00:00.000Z");
  assert.match(second!, /^b {3}failed {5}fail {2}emails {3}\S+Z$/);
  assert.equal(await ids(p, "runs list", /--cursor \S+$/.exec(hint!)![0]), "a");
});

Deno.test("statuses may be in any letter case, with spaces or commas between them", async () => {
  await using p = await seeded();
  assert.equal(await ids(p, "runs list --status Failed,SUCCEEDED cancellation-requested"), "ba");
  assert.equal(await ids(p, "runs list --status", ["scheduled, failed"]), "cb");
  await p.refuses(2, /--status must be one of scheduled, .* but got "done"/, "runs list --status done");
});

Deno.test("each filter of runs list narrows it", async () => {
  await using p = await seeded();
  await p.app.runs.rerun("a", { runId: "d" });
  for (
    const [flags, expected] of Object.entries({
      "--task echo,report --sort-by RUN_AT --sort-direction asc": "adc",
      "--queue emails": "b",
      "--source-run a": "d",
      "--parent-run a": "",
      "--run-at-from 2100-01-01T13:00+01:00 --run-at-to 2100-01-01T12:00Z": "c",
      "--created-from 2000-01-01 --updated-to 2099-01-01": "dcba",
      "--created-to 2000-01-01": "",
      "--updated-from 2099-01-01": "",
    })
  ) assert.equal(await ids(p, "runs list", flags), expected, flags);
});

Deno.test("runs search takes a filter", async () => {
  await using p = await seeded();
  assert.equal(await ids(p, `runs search {"payload":{"path":"user.id","eq":42}}`), "a");
  p.write("filter.json", `{ "not": { "status": { "eq": "scheduled" } } }`);
  assert.equal(await ids(p, "runs search @filter.json --task fail"), "b");
});

Deno.test("runs get adds events, steps and logs only when asked", async () => {
  await using p = Project.onSqlite();
  await p.app.runNow("order", undefined, { runId: "o" });
  assert.deepEqual(Object.keys(await p.json("runs get o")), ["run"]);
  const shown = await p.text("runs get o --steps --logs --events --limit 2");
  assert.match(shown, /waiting for +event approval\n/);
  assert.match(
    shown,
    /\nsteps\n {2}NAME .*\n {2}reserve +save +succeeded .* "reserved"\n {2}approval +receive +pending/,
  );
  assert.match(shown, /\nlogs\n {2}\S+Z {2}info {2}Reserved. items=2\n/);
  assert.match(shown, /\nevents\n {2}1 {2}\S+Z {2}run.created\n {2}2 .*\n\nhint/);
  const { events } = await p.json("runs get o --events --limit 1", /--cursor \S+/.exec(shown)![0]);
  assertFields(events.data[0], { sequence: 3, type: "run.lease_claimed" });
});

Deno.test("a missing run is a structured error on standard error", async () => {
  await using p = Project.onSqlite();
  const { code, stdout, stderr } = await p.run("--json runs get nope");
  assertFields(JSON.parse(stderr).error, { code: "run_not_found", retryable: false, meta: { runId: "nope" } });
  assert.deepEqual([code, stdout], [1, ""]);
});

Deno.test("send wakes a workflow, and retry --resume keeps its finished steps", async () => {
  await using p = Project.onSqlite();
  await p.app.runNow("order", undefined, { runId: "o" });
  await p.app.runs.send("o", "noise", 1, { idempotencyKey: "k" });
  await p.text("send o approval true --idempotency-key k");
  assert.equal(await p.app.executeNext(), undefined);
  assert.equal(await p.text("send o approval false --actor-id ada"), "✓ sent approval to o\n");
  assert.equal((await p.app.executeNext())?.failure?.message, "Declined.");

  assert.match(await p.text("retry o --resume --run-id o2"), /^✓ created o2 \(retry of o\)\n/);
  assert.deepEqual((await p.app.runs.steps("o2")).map(({ name }) => name), ["reserve", "approval"]);
});

Deno.test("retry is for a failed run, and rerun for any finished one", async () => {
  await using p = await seeded();
  await p.refuses(1, /Use rerun .*\(invalid_run_state\)/, "retry a");
  assertFields(await p.json("retry b --queue default"), {
    queue: "default",
    source: { type: "manual_retry", sourceRunId: "b" },
  });
  assertFields(await p.json("rerun a --run-id a2 --queue emails --actor-id ada"), { id: "a2", queue: "emails" });
  assert.equal((await p.app.runs.events("a2")).data[0]!.actor.id, "ada");
});

Deno.test("cancel records who and why", async () => {
  await using p = await seeded();
  assert.match(await p.text("cancel c --reason duplicate --actor-id ada"), /^✓ cancelled c\n {2}status +cancelled\n/);
  assertFields((await p.app.runs.events("c")).data.at(-1)!, {
    reason: "duplicate",
    actor: { type: "operator", id: "ada" },
  });
});

Deno.test("prune deletes one batch, or all with progress, and spares what is active", async () => {
  await using p = await seeded();
  for (const runId of ["d", "e", "f"]) await p.app.runNow("echo", undefined, { runId });
  assert.deepEqual(await p.json("prune --older-than 30d"), { prunedCount: 0 });
  const command = "prune --older-than 2100-01-01 --status SUCCEEDED --limit 1 --actor-id ada";
  const { prunedCount, nextCursor } = await p.json(command);
  assert.equal(prunedCount, 1);
  assert.deepEqual(await p.run(command, "--all --cursor", nextCursor), {
    code: 0,
    stdout: "✓ pruned 3 runs\n",
    stderr: "pruned 1 run so far\npruned 2 runs so far\n",
  });
  assert.deepEqual((await p.app.runs.list()).data.map(({ id }) => id), ["c", "b"]);
});
