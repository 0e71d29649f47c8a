import { type FilterDialect, type FilterSubject, isIndex, sqlComparisons, type ValueTest } from "@runlane/core/adapter";

type Bind = (value: unknown, type: string) => string;

/** Filters on a row `r` of one of the two tables of runs. Stored values are plain JSON, so `jsonb` can test them. */
export function postgresDialect(table: "active_runs" | "finished_runs", bind: Bind): FilterDialect {
  const isFinished = table === "finished_runs";
  const columns = {
    status: "r.status",
    startedAt: "r.started_at",
    finishedAt: isFinished ? "r.updated_at" : "null::bigint",
  };
  const subjects: Record<FilterSubject, string | false> = {
    result: isFinished &&
      "(case when r.status = 'failed' then r.details -> 'failure' -> 'message' else r.output end)::jsonb",
    payload: "r.payload::jsonb",
    meta: "(r.origin -> 'meta' ->> 'json')::jsonb",
    output: isFinished && "r.output::jsonb",
    run_id: "to_jsonb(r.id)",
  };
  return {
    bind: (value) => bind(value, typeof value === "number" ? "bigint" : "text"),
    column: (name) => columns[name],
    test(subject, test): string {
      const whole = subjects[subject];
      if (!whole) return "false";
      // `#>` alone would also read "-1" and "01" as places in a list.
      const steps = test.path.map((key) => isIndex(key) ? ` #> ${bind([key], "text[]")}` : ` -> ${bind(key, "text")}`);
      return `(select ${condition(test, bind)} from (select ${whole}${steps.join("")} as value offset 0) tested)`;
    },
  };
}

/** The test of a `jsonb` named `value`. */
function condition({ operator, operand }: ValueTest, bind: Bind): string {
  const given = (): string => `${bind(JSON.stringify(operand), "text")}::jsonb`;
  if (operator === "eq") return `value = ${given()}`;
  if (operator === "contains") return holds("value", given());
  if (operator === "in") return holds(given(), "value");
  const compare = sqlComparisons[operator];
  if (typeof operand === "number") return `jsonb_typeof(value) = 'number' and value ${compare} ${given()}`;
  if (typeof operand !== "string") return "false";
  // The bytes of UTF-8 sort as code points do.
  return `jsonb_typeof(value) = 'string' and (value #>> '{}') collate "C" ${compare} ${bind(operand, "text")}`;
}

/** Not `@>`, which looks into nested values and takes a list for its items. */
function holds(whole: string, part: string): string {
  return `case jsonb_typeof(${whole})
    when 'array' then exists (select from jsonb_array_elements(${whole}) as items (item) where item = ${part})
    when 'string' then jsonb_typeof(${part}) = 'string' and strpos(${whole} #>> '{}', ${part} #>> '{}') > 0
    when 'object' then case when jsonb_typeof(${part}) = 'object' then
      not exists (select from jsonb_each(${part}) as entries (name, item) where ${whole} -> name is distinct from item)
    end
  end`;
}
