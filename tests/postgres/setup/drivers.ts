import { sql } from "drizzle-orm";
import { drizzle as drizzleOnPg } from "drizzle-orm/node-postgres";
import { drizzle as drizzleOnPostgres } from "drizzle-orm/postgres-js";
import { CamelCasePlugin, CompiledQuery, Kysely, ParseJSONResultsPlugin, PostgresDialect } from "kysely";
// @ts-types="@types/pg"
import pg from "pg";
import postgres from "postgres";
import postgres3 from "postgres-3";
import { fromDrizzle, fromKysely } from "./orm_recipes.ts";

/** What an application does in its transaction. `execute` runs a statement of its own there. */
type Work<T> = (transaction: unknown, execute: (text: string) => PromiseLike<unknown>) => Promise<T>;

/** An application's way to its database. */
export interface Driver extends AsyncDisposable {
  /** Commits if the work resolves, and rolls back if it rejects. */
  begin<T>(work: Work<T>): Promise<T>;
}

const nullAsUndefined = { value: { from: (value: unknown) => value ?? undefined } };

/** Each kind of transaction that a trigger can join. */
export const drivers: Record<string, (url: string) => Driver> = {
  "postgres.js 4": (url) => onPostgres(postgres(url)),
  "postgres.js 4 with camel case": (url) => onPostgres(postgres(url, { transform: postgres.camel })),
  "postgres.js 4 with null as undefined": (url) => onPostgres(postgres(url, { transform: nullAsUndefined })),
  "postgres.js 3": (url) => onPostgres(postgres3(url)),
  "postgres.js 3 with camel case": (url) => onPostgres(postgres3(url, { transform: postgres3.camel })),
  "postgres.js 3 with no types fetched": (url) => onPostgres(postgres3(url, { fetch_types: false, prepare: false })),
  "node-postgres"(connectionString): Driver {
    const pool = new pg.Pool({ connectionString });
    return {
      async begin<T>(work: Work<T>): Promise<T> {
        const client = await pool.connect();
        try {
          await client.query("begin");
          const result = await work(client, (text) => client.query(text));
          await client.query("commit");
          return result;
        } catch (error) {
          await client.query("rollback");
          throw error;
        } finally {
          client.release();
        }
      },
      [Symbol.asyncDispose]: () => pool.end(),
    };
  },
  "Drizzle on node-postgres"(url): Driver {
    const db = drizzleOnPg(url);
    return {
      begin: (work) => db.transaction((tx) => work(fromDrizzle(tx), (text) => tx.execute(sql.raw(text)))),
      [Symbol.asyncDispose]: () => db.$client.end(),
    };
  },
  "Drizzle on postgres.js"(url): Driver {
    const db = drizzleOnPostgres(url);
    return {
      begin: (work) => db.transaction((tx) => work(fromDrizzle(tx), (text) => tx.execute(sql.raw(text)))),
      [Symbol.asyncDispose]: () => db.$client.end(),
    };
  },
  "Kysely with plugins"(connectionString): Driver {
    const db = new Kysely({
      dialect: new PostgresDialect({ pool: new pg.Pool({ connectionString }) }),
      plugins: [new CamelCasePlugin(), new ParseJSONResultsPlugin()],
    });
    return {
      begin: (work) =>
        db.transaction().execute((trx) => work(fromKysely(trx), (text) => trx.executeQuery(CompiledQuery.raw(text)))),
      [Symbol.asyncDispose]: () => db.destroy(),
    };
  },
};

function onPostgres(ofEitherVersion: unknown): Driver {
  const client = ofEitherVersion as postgres.Sql;
  return {
    begin: <T>(work: Work<T>) => client.begin((sql) => work(sql, (text) => sql.unsafe(text))) as Promise<T>,
    [Symbol.asyncDispose]: () => client.end(),
  };
}
