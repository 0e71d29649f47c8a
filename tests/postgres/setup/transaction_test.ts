import assert from "node:assert/strict";
import { createRunlane, type Runlane, task } from "@runlane/core";
import { postgresLane } from "@runlane/lane-postgres";
import { drizzle } from "drizzle-orm/node-postgres";
import pg from "pg";
import postgres3 from "postgres-3";
import { until } from "../../../core/testing/lane/gate.ts";
import { serverForFile } from "../../servers/postgres.ts";
import { drivers } from "./drivers.ts";
import { fromDrizzle } from "./orm_recipes.ts";
import { assertRefused } from "./refusal.ts";

const server = serverForFile();
const echo = task({ id: "echo", run: (payload: unknown) => payload });
const rollBack = new Error("Roll back.");
const payload = { snake_case: [1n, new Date(0), null], text: "\0 ' \" \\ $1 {a,b} 🛤" };
const awkwardKey = `NULL, "{a}" \\ 🛤`;

async function open(): Promise<Runlane> {
  const lane = postgresLane({ connectionString: (await server()).url });
  return createRunlane({ lane, tasks: { echo }, environment: { name: crypto.randomUUID() } });
}

for (const [name, connect] of Object.entries(drivers)) {
  Deno.test(`${name}: runs exist once the transaction commits, and not before`, async () => {
    await using runlane = await open();
    await using driver = connect((await server()).url);
    const results = await driver.begin(async (transaction) => {
      const items = [{ payload, runId: "NULL" }, { payload, idempotencyKey: awkwardKey, concurrencyKey: "c" }];
      const one = await runlane.trigger(echo, payload, { transaction });
      const many = await runlane.triggerMany(echo, items, { transaction });
      assert.equal(await runlane.executeNext(), undefined);
      return [one, ...many];
    });
    await runlane.worker({ mode: "drain" }).closed;
    for (const { run } of results) assert.deepEqual((await runlane.runs.get(run!.id))?.output, payload);
  });

  Deno.test(`${name}: a rollback leaves no run, and holds no key or id`, async () => {
    await using runlane = await open();
    await using driver = connect((await server()).url);
    const keys = { runId: "id", idempotencyKey: "i", singletonKey: "s" };
    const rolledBack = driver.begin(async (transaction) => {
      await runlane.trigger(echo, 1, { transaction });
      await runlane.triggerMany(echo, [{ payload: 2, ...keys }], { transaction });
      throw rollBack;
    });
    await assert.rejects(rolledBack, rollBack);
    assert.deepEqual((await runlane.runs.list()).data, []);
    assert.equal((await runlane.trigger(echo, 3, keys)).outcome, "created");
  });

  Deno.test(`${name}: a taken key gives its holder, and leaves the transaction usable`, async () => {
    await using runlane = await open();
    await using driver = connect((await server()).url);
    const finished = await runlane.runNow(echo, payload, { idempotencyKey: awkwardKey, meta: { a_b: 1 } });
    const { run: active } = await runlane.trigger(echo, 1, { singletonKey: "s" });
    await driver.begin(async (transaction, execute) => {
      const again = await runlane.trigger(echo, 2, { transaction, idempotencyKey: awkwardKey });
      assert.deepEqual(again, { outcome: "returned_existing", run: finished });
      await assert.rejects(runlane.trigger(echo, 3, { transaction, singletonKey: "s", idempotencyKey: "lost" }), {
        code: "storage_conflict",
        meta: { runId: active.id, singletonKey: "s" },
      });
      const items = [{ runId: active.id }, { idempotencyKey: "lost" }, { idempotencyKey: "lost" }];
      const results = await runlane.triggerMany(echo, items, { transaction });
      assert.deepEqual(results.map(({ outcome }) => outcome), ["conflict", "created", "returned_existing"]);
      await execute("select 1");
    });
    assert.equal((await runlane.runs.list()).data.length, 3);
  });

  Deno.test(`${name}: a failure is reported with its SQLSTATE, and its message quotes no parameter`, async () => {
    await using runlane = await open();
    await using driver = connect((await server()).url);
    const failing = driver.begin(async (transaction, execute) => {
      await execute("set transaction isolation level repeatable read; select 1");
      await runlane.trigger(echo, 1, { idempotencyKey: "k" });
      await runlane.trigger(echo, 2, { transaction, idempotencyKey: "k" });
    });
    await assertRefused(
      failing,
      "storage_unavailable",
      /^Cannot trigger in this transaction: .*could not serialize.*$/,
    );
    await assert.rejects(failing, { meta: { sqlState: "40001" } });
  });
}

Deno.test("what is not an open transaction is refused before anything is written", async () => {
  const { sql, url } = await server();
  await using runlane = await open();
  await using stack = new AsyncDisposableStack();
  const pool = stack.adopt(new pg.Pool({ connectionString: url }), (pool) => pool.end());
  const client = stack.adopt(await pool.connect(), (client) => client.release());
  const sql3 = stack.adopt(postgres3(url), (sql) => sql.end());
  const refuse = (transaction: unknown, message: RegExp): Promise<void> =>
    assertRefused(runlane.trigger(echo, 1, { transaction }), "validation_failed", message);

  for (const outside of [sql, sql3, pool, client, fromDrizzle(drizzle(pool))]) await refuse(outside, /to be open/);
  for (const { ended } of [await sql.begin((ended) => ({ ended })), await sql3.begin((ended) => ({ ended }))]) {
    await refuse(ended, /to be open/);
  }
  for (const other of [null, url, {}, drizzle(pool), { query() {} }]) await refuse(other, /it must be/);
  await client.query("begin");
  await assert.rejects(client.query("select 1 / 0"));
  await refuse(client, /without an earlier error/);
  assert.deepEqual((await runlane.runs.list()).data, []);
});

Deno.test("a transaction on another database is refused without blaming the lane's", async () => {
  const postgres = await server();
  await postgres.sql`create database other`;
  await using runlane = await open();
  await using driver = drivers["node-postgres"](postgres.urlFor({ database: "other" }));
  const triggering = driver.begin((transaction) => runlane.trigger(echo, 1, { transaction }));
  await assertRefused(triggering, "configuration_invalid", /in this transaction: its database does not have Runlane's/);
});

Deno.test("a trigger that is rolled back sends no wakeup", async () => {
  const { sql } = await server();
  await using runlane = await open();
  await runlane.start();
  const { transport } = runlane.lane;
  const heard: string[] = [];
  transport.subscribe!(({ environment, sender }) => environment === runlane.environment.name && heard.push(sender));
  const hear = (sender: string): Promise<void> =>
    until(sender, () => {
      transport.notify!({ environment: runlane.environment.name, sender, type: "due", subjects: ["default"] });
      return heard.includes(sender);
    });

  await hear("before");
  await sql.begin(async (transaction) => {
    await runlane.trigger(echo, 1, { transaction });
    await transaction.rollback();
  });
  await hear("after");
  assert.deepEqual(new Set(heard), new Set(["before", "after"]));
});

for (const ending of ["commit", "rollback"]) {
  Deno.test(`keys that a transaction holds stall only the triggers that want them, until its ${ending}`, async () => {
    const { sql } = await server();
    await using runlane = await open();
    const keys = [{ idempotencyKey: "i" }, { singletonKey: "s" }, { runId: "id" }];
    const { run: earlier } = await runlane.trigger(echo, 0, { idempotencyKey: "earlier", concurrencyKey: "c" });

    const { held, waiting } = await sql.begin(async (transaction) => {
      const items = [...keys, { idempotencyKey: "earlier" }, { concurrencyKey: "c" }];
      const held = await runlane.triggerMany(echo, items, { transaction });
      let answers = 0;
      const waiting = keys.map((key) =>
        runlane.trigger(echo, 1, key).catch((error) => ({ outcome: error.code })).finally(() => answers++)
      );
      // They share a batch with those that wait.
      await Promise.all(
        [{}, { idempotencyKey: "other" }, { concurrencyKey: "c" }].map((key) => runlane.trigger(echo, 2, key)),
      );
      await runlane.worker({ mode: "drain", concurrency: 4 }).closed;
      assert.equal((await runlane.runs.list({ statuses: ["succeeded"] })).data.length, 4);
      assert.equal((await runlane.runs.get(earlier.id))?.status, "succeeded");
      assert.equal(answers, 0);
      if (ending === "rollback") await transaction.rollback();
      return { held, waiting };
    });

    const results = await Promise.all(waiting);
    assert.deepEqual(
      results.map(({ outcome }) => outcome),
      ending === "commit" ? ["returned_existing", "storage_conflict", "storage_conflict"] : Array(3).fill("created"),
    );
    assert.equal(results[0].run.id === held[0].run.id, ending === "commit");
  });
}

Deno.test("triggers side by side in one transaction agree on who holds a key", async () => {
  await using runlane = await open();
  const results = await (await server()).sql.begin((transaction) =>
    Promise.all([1, 2, 3].map((n) => runlane.trigger(echo, n, { transaction, idempotencyKey: "k" })))
  );
  assert.deepEqual(results.map(({ outcome }) => outcome).sort(), ["created", "returned_existing", "returned_existing"]);
  assert.equal(new Set(results.map(({ run }) => run.id)).size, 1);
});

Deno.test("a triggerMany of many batches commits or rolls back as a whole", async () => {
  const { sql, url } = await server();
  await using runlane = await open();
  await using driver = drivers["node-postgres"](url);
  const items = Array.from({ length: 20_000 }, (_, n) => ({ payload: n, runId: n % 2 ? `id ${n}` : undefined }));
  const stored = async (): Promise<number> =>
    (await sql`select from runlane.active_runs where environment = ${runlane.environment.name}`).length;

  const rolledBack = driver.begin(async (transaction) => {
    await runlane.triggerMany(echo, items, { transaction });
    throw rollBack;
  });
  await assert.rejects(rolledBack, rollBack);
  assert.equal(await stored(), 0);
  await driver.begin((transaction) => runlane.triggerMany(echo, items, { transaction }));
  assert.equal(await stored(), items.length);
});

Deno.test("the docs give the Drizzle and Kysely recipes that are tested", async () => {
  const page = await Deno.readTextFile(new URL("../../../docs/postgres.md", import.meta.url));
  const [, ...recipes] = (await Deno.readTextFile(new URL("orm_recipes.ts", import.meta.url))).split("\nexport ");
  assert.equal(recipes.length, 2);
  for (const recipe of recipes) assert(page.includes(recipe), recipe);
});
