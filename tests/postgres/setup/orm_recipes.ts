// The recipes of docs/postgres.md, which a test compares with this file.
import { type SQL, sql } from "drizzle-orm";
import { CompiledQuery, type Transaction } from "kysely";

export const fromDrizzle = (tx: { execute(query: SQL): PromiseLike<unknown> }): object => ({
  query(text: string, values: unknown[]) {
    const parts = text.split(/\$(\d+)/).map((part, i) => i % 2 ? sql.param(values[Number(part) - 1]) : sql.raw(part));
    return tx.execute(sql.join(parts));
  },
});

export const fromKysely = <Database>(trx: Transaction<Database>): object => ({
  query: (text: string, values: unknown[]) => trx.withoutPlugins().executeQuery(CompiledQuery.raw(text, values)),
});
