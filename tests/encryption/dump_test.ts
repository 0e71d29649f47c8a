// Searches all that a store holds for the values of a workload. Without a key the same search finds every one of them.
import assert from "node:assert/strict";
import { existsSync, readFileSync } from "node:fs";
import { createRunlane, type Lane, NonRetryableError, type RunlaneOptions, task } from "@runlane/core";
import { createControlledClock } from "@runlane/core/testing";
import { postgresSqsLane, sqsQueue } from "@runlane/lane-postgres-sqs";
import postgres from "postgres";
import { fingerprintOf } from "../../core/workflow/operation.ts";
import { type Dumpable, stores } from "../formats/dumps.ts";
import { openLane } from "../open_lane.ts";
import { isMissing } from "../servers/programs.ts";
import { SqsServer } from "../servers/sqs.ts";

const bytes = new TextEncoder().encode("secret bytes");
const everywhere = [
  ...["payload", "marks", "bulk", "inline", "schedule", "replaced", "restart", "output", "step", "progress", "event"],
  ...["log line", "log field", "cause", "cause field", "step meta", "error meta", "release", "child", "large"],
  ...["stored schedule"],
].map((kind) => `secret ${kind}`).concat(btoa("secret bytes"), fingerprintOf('"secret child"'));
const inTransactions = ["secret trigger in a transaction", "secret step in a transaction"];

async function work(lane: Lane, encryption: RunlaneOptions["encryption"], url: string): Promise<void> {
  await using sql = url.startsWith("postgres") ? postgres(url) : undefined;
  const idle = task({ id: "idle", schedule: { id: "tick", every: "1m", payload: "secret schedule" }, run(_) {} });
  const again = task({
    id: "again",
    run: (text, { restart, release, attempt }) =>
      text === undefined ? restart("secret restart") : attempt < 3 && release("1s", { meta: { a: "secret release" } }),
  });
  const hook = task({ id: "hook", run(_) {} });
  const flow = task({
    id: "flow",
    onFailure: hook,
    async run(_, context): Promise<string> {
      context.logger.info("secret log line", { field: "secret log field" });
      await context.progress("secret progress");
      await context.save("step", () => "secret step");
      await context.save("failing", () => {
        const cause = Object.assign(new Error("secret cause"), { detail: "secret cause field" });
        throw new NonRetryableError("A readable message.", { cause, meta: { a: "secret step meta" } });
      }).catch(() => {});
      if (sql) await context.save("joined", () => inTransactions[1], { transaction: (work) => sql.begin(work) });
      await context.call(idle, "secret child");
      await context.receive("go");
      if (context.runId !== "fails") return "secret output";
      throw new NonRetryableError("Failed.", { cause: new Error("secret cause"), meta: { a: "secret error meta" } });
    },
  });
  const clock = createControlledClock();
  await using app = createRunlane({ lane, clock, encryption, tasks: [idle, again, hook, flow], logger: silent });
  await app.setSchedule(idle, { id: "stored", every: "1m", payload: "secret stored schedule" });
  await app.tick();
  for (const runId of ["succeeds", "fails"]) {
    await app.trigger(flow, { text: "secret payload", odd: "secret marks\0", bytes }, { runId });
    await app.runs.send(runId, "go", "secret event");
  }
  await app.triggerMany(idle, [{ payload: "secret bulk" }, { payload: "secret large".repeat(9000) }]);
  await app.runNow(idle, "secret inline");
  await app.trigger(again);
  for (const text of ["first", "secret replaced"]) {
    await app.trigger(idle, text, { debounce: { key: "k", delay: "1s" } });
  }
  await sql?.begin((transaction) => app.trigger(idle, inTransactions[0], { transaction }));
  for (let round = 0; round < 4; round++) {
    await app.worker({ mode: "drain" }).closed;
    clock.advance("20s");
    await app.tick();
  }
  await app.runs.retry("fails", { resume: true });
  await app.worker({ mode: "drain" }).closed;
  assert.equal(await app.runs.result("succeeds", { timeout: "1s" }), "secret output");
  assert.deepEqual((await app.runs.list({ statuses: ["queued", "released", "retrying"] })).data, []);
  // While the file is open, its write-ahead log still has every version of every row.
  if (url.startsWith("sqlite:")) {
    files = ["", "-wal"].map((end) => readIfThere(url.slice("sqlite:".length) + end)).join();
  }
}

const silent = { debug() {}, info() {}, warn() {}, error() {} };
let files = "";

function readIfThere(path: string): string {
  return existsSync(path) ? readFileSync(path, "latin1") : "";
}

function check(text: string, store: Dumpable, isEncrypted: boolean): void {
  const secrets = [...everywhere, ...store.url.startsWith("postgres") ? inTransactions : []];
  assert.deepEqual(secrets.filter((secret) => text.includes(secret)), isEncrypted ? [] : secrets);
  assert.equal(text.includes("secret "), !isEncrypted);
  assert.ok(text.includes("A readable message."));
}

for (const encryption of [{ keys: [crypto.getRandomValues(new Uint8Array(32))] }, undefined]) {
  const finding = encryption ? "no value with a key" : "every value without a key";

  for (const [fixture, open] of Object.entries(stores)) {
    const ignore = fixture.startsWith("redis") && isMissing("redis-server");
    Deno.test(`a dump of ${fixture.split(".")[0]} shows ${finding}`, { ignore }, async () => {
      await using store = await open();
      files = "";
      await work(await openLane(store.url), encryption, store.url);
      check(store.url.startsWith("sqlite:") ? files : await store.dump(), store, encryption !== undefined);
    });
  }

  Deno.test(`the SQS lane's messages show no value, and its database ${finding}`, async () => {
    await using store = await stores["postgres.sql"]!();
    await using server = await SqsServer.start();
    const queueUrl = await server.createQueue();
    const sqs = { client: server.client, queues: [sqsQueue("default", { queueUrl })] };
    await work(postgresSqsLane({ postgres: { connectionString: store.url }, sqs }), encryption, store.url);
    const messages = Object.values(await server.bodiesIn(queueUrl)).flat().join();
    assert.match(messages, /succeeds/);
    assert.deepEqual(["secret", ...everywhere].filter((secret) => messages.includes(secret)), []);
    check(await store.dump(), store, encryption !== undefined);
  });
}
