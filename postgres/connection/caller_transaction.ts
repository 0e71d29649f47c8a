import { RunlaneError } from "@runlane/core";
import type { Settings } from "../options.ts";
import { toStorageError } from "./errors.ts";
import type { Row, Session } from "./session.ts";

type Execute = (text: string, values: readonly unknown[]) => PromiseLike<readonly object[]>;

/** A session on a transaction that the application has opened, with postgres.js or with node-postgres. */
export async function joinTransaction(transaction: unknown, { schema, url }: Settings): Promise<Session> {
  const execute = executorOf(transaction);
  const session: Session = {
    schema,
    async run(...queries): Promise<Row[][]> {
      const results: Row[][] = [];
      try {
        // Rows are read by position, because the application's driver may rename columns.
        for (const { text, values = [] } of queries) results.push((await execute(text, values)).map(Object.values));
      } catch (error) {
        throw toStorageError(error, url);
      }
      return results;
    },
  };
  // The insert takes this lock anyway. Asked for by itself it fails outside a transaction, as when given a pool.
  await session.run({ text: `lock table ${schema}.active_runs in row exclusive mode` });
  return session;
}

function executorOf(transaction: unknown): Execute {
  const driver = transaction as {
    unsafe?: Execute;
    query?(text: string, values: readonly unknown[]): Promise<{ rows: object[] }>;
  } | null;
  if (typeof driver?.unsafe === "function") return (text, values) => driver.unsafe!(text, values);
  if (typeof driver?.query === "function") return async (text, values) => (await driver.query!(text, values)).rows;
  const message = "Cannot trigger in this transaction: it must be the `sql` that postgres.js gives to `begin`, " +
    "a node-postgres client after BEGIN, or an object with a `query(text, values)` like that client's.";
  throw new RunlaneError({ code: "validation_failed", message, meta: { option: "transaction" } });
}
