import { DatabaseSync } from "node:sqlite";

/** Runs one statement on a connection of its own, as an operator would by hand. */
export function sql(path: string, statement: string, ...parameters: string[]): Record<string, unknown>[] {
  const database = new DatabaseSync(path);
  try {
    return database.prepare(statement).all(...parameters).map((row) => ({ ...row }));
  } finally {
    database.close();
  }
}
