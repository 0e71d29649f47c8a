import assert from "node:assert/strict";
import { readdirSync } from "node:fs";
import { DatabaseSync } from "node:sqlite";
import { createLocalLane } from "@runlane/lane-local";
import { postgresLane } from "@runlane/lane-postgres";
import { serverForFile } from "../servers/postgres.ts";
import { createApp } from "./app.ts";
import { Project } from "./project.ts";

const server = serverForFile();

Deno.test("--url operates one environment of a SQLite file, with no config", async () => {
  await using p = new Project();
  await using app = createApp(createLocalLane({ path: p.path("my runs.db") }), [], "staging");
  await app.runNow("fail", undefined, { runId: "f" });
  assert.equal(await p.text("runs list --url", ["sqlite:my runs.db"]), "No runs match.\n");
  await p.text("retry f --environment staging --url", [`sqlite://${p.path("my runs.db")}`]);
  assert.equal((await app.executeNext())?.source?.sourceRunId, "f");
});

Deno.test("only migrate creates a SQLite file, and what --sql prints does the same", async () => {
  await using p = new Project();
  await p.refuses(1, /no Runlane store there.*runlane migrate/, "queues --url sqlite:data/typo.db");
  const sql = await p.text("migrate --sql --url sqlite:data/typo.db");
  assert.deepEqual(readdirSync(p.folder), ["tmp"]);

  const database = new DatabaseSync(p.path("runs.db"));
  database.exec(sql);
  database.close();
  assert.match(await p.text("migrate --url sqlite:runs.db"), /^⊝ the sqlite store already has format version/);
});

Deno.test("only migrate creates a PostgreSQL schema, which --url then operates", async () => {
  const { url, sql } = await server();
  await using p = new Project();
  const store = `--url ${url} --schema jobs`;
  await p.refuses(1, /no Runlane store there.*runlane migrate/, "runs list", store);
  assert.match(await p.text("migrate --sql", store), /^create schema "jobs";/);
  assert.equal((await p.run("doctor", store)).code, 1);
  assert.equal((await sql`select from pg_namespace where nspname = 'jobs'`).length, 0);

  assert.equal((await p.json("migrate", store)).from, 0);
  await using app = createApp(postgresLane({ connectionString: url, schema: "jobs", migrate: false }));
  await app.trigger("echo", 1, { runId: "r1" });
  assert.equal((await p.json("cancel r1", store)).status, "cancelled");
  assert.match(await p.text("doctor", store), /^✓ connection +Storage "postgres" answers.\n✓ schema/);
});

Deno.test("the password may come from PGPASSWORD", async () => {
  const { port, password } = await server();
  await using p = new Project();
  p.env.PGPASSWORD = password;
  assert.equal((await p.json(`migrate --sql --url postgres://postgres@127.0.0.1:${port}/postgres`)).from, 0);
});

Deno.test("no message shows a password, wherever the URL was put", async () => {
  const url = (await server()).urlFor({ password: "hunter2" });
  await using p = new Project();
  p.env.RUNLANE_DEBUG = "1";
  for (
    const [words, message] of [
      [`queues --url ${url}`, /refused the login/],
      [`doctor --json --url ${url}`, /"check":"connection","level":"problem"/],
      [`queues --url ${url.replace("postgres:", "mysql:")}`, /--url must be postgres:/],
      [`queues --ulr=${url}`, /Unknown option/],
      [`queues --config ${url}`, /no such file/],
    ] as const
  ) {
    const { code, stdout, stderr } = await p.run(words);
    assert.match(stdout + stderr, message);
    assert.doesNotMatch(stdout + stderr, /hunter2/);
    assert.notEqual(code, 0);
  }
});
