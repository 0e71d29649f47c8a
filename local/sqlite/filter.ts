import type { DatabaseSync } from "node:sqlite";
import { type FilterDialect, type FilterSubject, passesTest } from "@runlane/core/adapter";

const field = (column: string, operator: "->" | "->>", path: string): string =>
  `iif(json_valid(${column}), ${column} ${operator} '${path}', null)`;

/** Each subject as JSON text. A damaged column gives null, so that one row cannot break a search. */
const subjects: Record<FilterSubject, string> = {
  result: `iif(status = 'failed', ${field("state", "->", "$.failure.message")}, output)`,
  payload: "payload",
  meta: field("origin", "->>", "$.meta.json"),
  output: "output",
  run_id: "json_quote(id)",
};

/** Filters in SQLite. It cannot compare JSON values, so the innermost test is that of {@link addFilterFunction}. */
export function sqliteDialect(bind: FilterDialect["bind"]): FilterDialect {
  return {
    bind,
    column: (name) => name === "status" ? "status" : field("state", "->>", `$.${name}`),
    test: (subject, { path, operator, operand }) =>
      `passes_test(${subjects[subject]}, ${bind(JSON.stringify({ path, operator, operand }))})`,
  };
}

/** Gives a connection the evaluator's own test, as `passes_test(json, test)`. A damaged value passes none. */
export function addFilterFunction(database: DatabaseSync): void {
  database.function("passes_test", { deterministic: true }, (json, test) => {
    try {
      return Number(json !== null && passesTest(JSON.parse(json as string), JSON.parse(test as string)));
    } catch {
      return 0;
    }
  });
}
