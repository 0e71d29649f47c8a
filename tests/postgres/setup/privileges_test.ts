import assert from "node:assert/strict";
import { createRunlane, task } from "@runlane/core";
import { migratePostgres, postgresLane } from "@runlane/lane-postgres";
import { serverForFile } from "../../servers/postgres.ts";
import { assertFullRun, assertWakeups } from "./full_run.ts";
import { assertRefused, startOn } from "./refusal.ts";

const server = serverForFile();

/** A new role that may only log in, and the options for it and a schema of the same name. */
async function newRole(user: string): Promise<{ connectionString: string; schema: string }> {
  const postgres = await server();
  await postgres.sql.unsafe(`create role ${user} login password '${postgres.password}'`);
  return { connectionString: postgres.urlFor({ user }), schema: user };
}

/** The same, with a migrated schema and the grants that the docs give. */
async function newGrantee(user: string): ReturnType<typeof newRole> {
  const { sql, url } = await server();
  const options = await newRole(user);
  await migratePostgres({ connectionString: url, schema: user });
  await sql.unsafe(`
    grant usage on schema ${user} to ${user};
    grant select, insert, update, delete on all tables in schema ${user} to ${user}`);
  return options;
}

Deno.test("a role that may not create a schema is told so, and can migrate one that it is given", async () => {
  const options = await newRole("tenant");
  await assertRefused(startOn(options), "configuration_invalid", /lack of a privilege: .* for database postgres/);
  await (await server()).sql`create schema tenant authorization tenant`;
  await assertFullRun(options);
});

Deno.test("a role that may only read and write the tables can do everything but migrate", async () => {
  const options = await newGrantee("app");
  await assertFullRun(options);
  await assertWakeups(options);
});

Deno.test("a role that may not use the schema is told so at the start", async () => {
  const options = await newGrantee("outsider");
  await (await server()).sql`revoke usage on schema outsider from outsider`;
  await assertRefused(startOn(options), "configuration_invalid", /lack of a privilege: .* for schema outsider/);
});

Deno.test("each of the four table privileges is needed, and its lack is reported", async () => {
  const echo = task({ id: "echo", run() {} });
  for (const privilege of ["select", "insert", "update", "delete"]) {
    const options = await newGrantee(`no_${privilege}`);
    await (await server()).sql.unsafe(`revoke ${privilege} on ${options.schema}.active_runs from ${options.schema}`);
    await using runlane = createRunlane({ lane: postgresLane(options), tasks: { echo } });
    await assertRefused(runlane.runNow(echo), "configuration_invalid", /lack of a privilege: .* table active_runs/);
  }
});

Deno.test("a role that may not connect to the database is told so", async () => {
  const postgres = await server();
  await newRole("visitor");
  await postgres.sql`create database private`;
  await postgres.sql`revoke connect on database private from public`;
  const starting = startOn({ connectionString: postgres.urlFor({ user: "visitor", database: "private" }) });
  await assertRefused(starting, "configuration_invalid", /lack of a privilege: .* database "private"/);
});

for (
  const [user, limitation, statement] of [
    ["reader", "may only select", "revoke insert, update, delete on all tables in schema reader from reader"],
    ["onlooker", "is read-only", "alter role onlooker set default_transaction_read_only = on"],
  ] as const
) {
  Deno.test(`a role that ${limitation} can diagnose the store`, async () => {
    const options = await newGrantee(user);
    const idle = task({ id: "idle", run() {} });
    await using writer = createRunlane({ tasks: [idle], lane: postgresLane(options) });
    await writer.trigger(idle, undefined);
    await (await server()).sql.unsafe(statement);

    await using reader = createRunlane({ lane: postgresLane(options) });
    assert.match((await reader.diagnose()).find(({ check }) => check === "workers")!.message, /has 1 due run/);
  });
}
