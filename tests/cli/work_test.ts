import assert from "node:assert/strict";
import { assertFields } from "../../core/testing/lane/assertions.ts";
import { jsonLines, Project } from "./project.ts";

const overdue = [{ id: "launch", runAt: "2020-01-01T00:00:00Z" }];
const untimed = (text: string): string[] => text.replace(/^\d{4}-\S+Z /gm, "").trimEnd().split("\n");

Deno.test("work --drain executes what is due in its queues, with a line for each attempt", async () => {
  await using p = Project.onSqlite();
  await p.app.trigger("echo", 0, { runId: "elsewhere" });
  for (const id of ["echo", "fail", "exotic"]) await p.app.trigger(id, undefined, { runId: id, queue: "emails" });
  assert.deepEqual(untimed(await p.text("work --drain --queue emails --max-runs 2")), [
    "worker started mode=drain lane=sqlite environment=default queues=emails concurrency=1",
    "run succeeded echo task=echo queue=emails attempts=1",
    `run failed fail task=fail queue=emails attempts=1 failure="Error: It broke."`,
    "worker stopped attempts=2",
  ]);
});

Deno.test("only with --maintenance does work fire schedules", async () => {
  await using p = Project.onSqlite(overdue);
  const types = async (flags: string): Promise<string[]> =>
    jsonLines(await p.text("--json work", flags)).map(({ type }) => type);
  assert.deepEqual(await types("--drain"), ["worker_started", "worker_stopped"]);
  assert.deepEqual(await types("--maintenance --drain"), ["worker_started", "run", "worker_stopped"]);
});

Deno.test("work says when a schedule or the memory lane would leave it idle", async () => {
  const notesOf = async (p: Project, words: string): Promise<string> => {
    const worker = p.start(words);
    await worker.wrote(/worker started/);
    return (await worker.stop()).stderr;
  };
  await using p = Project.onSqlite(overdue);
  assert.match(await notesOf(p, "work"), /Schedule "launch" needs a tick. Add --maintenance/);
  assert.doesNotMatch(await notesOf(p, "work --maintenance"), /needs a tick|in memory/);
  await p.app.tick();
  assert.doesNotMatch(await notesOf(p, "work"), /needs a tick/);
  await using q = Project.onMemory();
  assert.match(await notesOf(q, "work"), /keeps runs in memory, so this worker gets no other process's/);
});

Deno.test("the line of a released run says what it waits for", async () => {
  await using p = Project.onSqlite();
  await p.app.trigger("order", undefined, { runId: "o" });
  assert.match(await p.text("work --drain"), /run released o .* for="event approval"\n/);
});

Deno.test("the first signal lets a handler finish, and exits with 0", async () => {
  await using p = Project.onSqlite();
  await p.app.trigger("hold", undefined, { runId: "h" });
  const worker = p.start(
    "work --worker-id w1 --concurrency 3 --lease-duration 1h --heartbeat-interval 30m --shutdown-timeout 1h",
    "--empty-poll-delay 50ms --maintenance 1m",
  );
  await worker.wrote(/holding/);
  const { lease, startedAt } = (await p.app.runs.get("h"))!;
  assert.equal(Number(lease!.expiresAt) - Number(startedAt), 3_600_000);
  assert.match(await p.text("workers"), /^WORKER .*\nw1 +default, emails +7 +3 {2}\S+Z\n$/);

  worker.signal("SIGTERM");
  await worker.wrote(/Press Ctrl-C again/);
  p.write("release", "");
  const { code, stdout } = await worker.ended;
  assert.match(stdout, /run succeeded h .*\n.* worker stopped/);
  assert.equal(code, 0);
});

Deno.test("the second signal ends the process at once", async () => {
  await using p = Project.onSqlite();
  await p.app.trigger("hold", undefined, { runId: "h" });
  const worker = p.start("work --shutdown-timeout 1h");
  await worker.wrote(/holding/);
  worker.signal("SIGINT");
  await worker.wrote(/Press Ctrl-C again/);
  assert.equal((await worker.stop("SIGINT")).code, 130);
  assert.equal((await p.app.runs.get("h"))!.status, "running");
});

Deno.test("a handler that outlasts the shutdown timeout is handed back, and does not keep the process", async () => {
  await using p = Project.onSqlite();
  await p.app.trigger("hold", undefined, { runId: "h" });
  const worker = p.start("work --shutdown-timeout 0s");
  await worker.wrote(/holding/);
  assert.equal((await worker.stop()).code, 0);
  assertFields((await p.app.runs.get("h"))!.counters, { releases: 1, failures: 0 });
});

Deno.test("tick keeps to its limits, and counts what it did", async () => {
  await using p = Project.onSqlite(overdue);
  const limits = ["schedule-materialization", "delivery-request", "lease-recovery", "cancellation-finalization"];
  const none = await p.json("tick", ...[...limits, "outbox-claim"].map((name) => `--${name}-limit 0`));
  assert.deepEqual(Object.values(none), [0, 0, 0, 0, 0, 0, 0]);
  assert.match(await p.text("tick"), /^✓ tick complete\n {2}materialized +1\n/);
});

Deno.test("dev --once ticks, drains and exits", async () => {
  await using p = Project.onMemory([...overdue, { ...overdue[0]!, id: "second" }, { ...overdue[0]!, id: "third" }]);
  const shown = await p.text("dev --once --schedule-materialization-limit 2 --max-runs 1 --concurrency 2");
  assert.match(
    shown,
    /^✓ tick complete\n {2}materialized +2\n.*run succeeded \S+ task=report .*stopped attempts=1\n$/s,
  );
});

Deno.test("dev ticks again and again", async () => {
  await using p = Project.onSqlite([{ id: "often", every: "20ms" }]);
  const dev = p.start("dev --tick-interval 20ms");
  await dev.wrote(/(Z tick materialized=1 deliveryRequested=\d .*){2}run succeeded/s);
  assert.equal((await dev.stop("SIGINT")).code, 0);
});

Deno.test("work gives a line for each run of a batch", async () => {
  await using p = new Project();
  p.write(
    "runlane.config.ts",
    `import { batchTask, createRunlane } from "@runlane/core";
    import { createLocalLane } from "@runlane/lane-local";
    const run = (items) => items.map(({ runId }) => runId === "bad" ? new Error("One of " + items.length) : 1);
    const runtime = createRunlane({ lane: createLocalLane(), tasks: [batchTask({ id: "many", size: 5, run })] });
    for (const runId of ["good", "bad"]) await runtime.trigger("many", undefined, { runId });
    export default { runtime };`,
  );
  assert.deepEqual(untimed(await p.text("work --drain")).slice(1).sort(), [
    `run failed bad task=many queue=default attempts=1 failure="Error: One of 2"`,
    "run succeeded good task=many queue=default attempts=1",
    "worker stopped attempts=2",
  ]);
});
