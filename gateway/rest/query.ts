import { RunSortField, runStatusValues, SortDirection } from "@runlane/core";
import { findChoice, Input, readStatuses, show, suggest } from "@runlane/core/internal";
import type { JsonSchema } from "../operation/json_schema.ts";

/** The parameters of a route's query, by name. They are the options of core's call, with dots for nesting. */
export type Parameters = Readonly<Record<string, JsonSchema>>;

const text = { type: "string" };
const time = { type: "string", format: "date-time", description: "A date alone, or an age such as 1h, is taken too." };

/** Those of any page. */
export const pageParameters: Parameters = { limit: { type: "integer", minimum: 1, maximum: 1000 }, cursor: text };

/** Those of `runs.list`. */
export const listParameters: Parameters = {
  statuses: { type: "array", items: { type: "string", enum: runStatusValues } },
  taskIds: { type: "array", items: text },
  queues: { type: "array", items: text },
  tags: { type: "array", items: text },
  owner: text,
  sourceRunId: text,
  parentRunId: text,
  "createdAt.from": time,
  "createdAt.to": time,
  "updatedAt.from": time,
  "updatedAt.to": time,
  "runAt.from": time,
  "runAt.to": time,
  sortBy: { type: "string", enum: Object.values(RunSortField) },
  sortDirection: { type: "string", enum: Object.values(SortDirection) },
  ...pageParameters,
};

/** Those of `runs.events`. */
export const eventParameters: Parameters = {
  after: { type: "integer", minimum: 0 },
  sortDirection: listParameters.sortDirection!,
  ...pageParameters,
};

/** A list's items are given one at a time, so its name may be too. */
const plurals = new Map([["status", "statuses"], ["task", "taskIds"], ["taskId", "taskIds"], ["queue", "queues"], [
  "tag",
  "tags",
]]);
const input = new Input("read the query");

/** The options that a URL's query stands for. Core checks their values. */
export function readQuery(url: string, parameters: Parameters): Record<string, unknown> {
  const options: Record<string, unknown> = {};
  const seen = new Set<string>();
  for (const [given, value] of new URL(url).searchParams) {
    const name = plurals.get(given) ?? given;
    if (!Object.hasOwn(parameters, name)) {
      input.refuse(`there is no parameter ${show(given)}.${suggest(given, Object.keys(parameters))}`);
    }
    // What a form sends for a field that was left empty, and a loop for the first page's cursor.
    if (value === "") continue;
    const schema = parameters[name]!;
    const { items } = schema;
    if (seen.has(name) && !items) input.refuse(`${name} is given twice.`);
    seen.add(name);
    const [key = "", bound] = name.split(".");
    // An id may hold a comma, and a status does not.
    if (items) {
      ((options[key] ??= []) as string[]).push(
        ...items.enum ? readStatuses(input, name, value, runStatusValues) : [value],
      );
    } else if (bound) options[key] = { ...options[key] as object, [bound]: withPlus(value) };
    else options[key] = readScalar(schema, value);
  }
  return options;
}

function readScalar({ type, enum: choices }: JsonSchema, value: string): unknown {
  if (choices) return findChoice(value, choices as string[]) ?? value;
  return type === "integer" && /^\d+$/.test(value) ? Number(value) : value;
}

/** A `+` that was typed into a URL arrives as a space, before an offset or a time to come. */
function withPlus(time: string): string {
  return time.replace(/^ (?=\d+(\.\d+)?[a-z])/i, "+").replace(/(:\d\d(?:[.,]\d+)? ?) (\d\d(?::?\d\d)?)$/, "$1+$2");
}
