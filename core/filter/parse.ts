import { contractDefaults, type Limits } from "../contracts/defaults.ts";
import type { Filter, FilterSubject, Json, ValueTest } from "../contracts/filter.ts";
import { type RunStatus, runStatusValues } from "../contracts/status.ts";
import { encodeNote } from "../values/encode.ts";
import { type Input, parseInstant } from "../values/input.ts";
import { show, suggest, toStorable } from "../values/text.ts";
import { passesTest } from "./evaluate.ts";

/** One test of a value: exactly one operator, and its operand. */
export type FilterTerm =
  | { readonly eq: unknown }
  | { readonly lt: unknown }
  | { readonly lte: unknown }
  | { readonly gt: unknown }
  | { readonly gte: unknown }
  | { readonly in: unknown }
  | { readonly contains: unknown };

/** A term on a part of a value. The path is keys with dots between them, or a list of keys; none is the whole. */
export type PathTerm = FilterTerm & { readonly path?: string | readonly (string | number)[] };

/** What `runs.search` looks for. Each node has exactly one key. A bare term tests the output, or a failure's message. */
export type RunFilter =
  | FilterTerm
  | { readonly and: readonly RunFilter[] }
  | { readonly or: readonly RunFilter[] }
  | { readonly not: RunFilter }
  | { readonly status: FilterTerm }
  | { readonly started_at: FilterTerm }
  | { readonly ended_at: FilterTerm }
  | { readonly run_id: FilterTerm }
  | { readonly payload: PathTerm }
  | { readonly meta: PathTerm }
  | { readonly output: PathTerm };

type Term = Pick<ValueTest, "operator" | "operand">;

const operators = ["eq", "lt", "lte", "gt", "gte", "in", "contains"];
const nodeKeys = [
  ...operators,
  "and",
  "or",
  "not",
  "status",
  "started_at",
  "ended_at",
  "run_id",
  "payload",
  "meta",
  "output",
];
const coarseNames: Partial<Record<RunStatus, string>> = {
  succeeded: "COMPLETED",
  failed: "COMPLETED_WITH_ERROR",
  cancelled: "COMPLETED_WITH_ERROR",
};

/** Checks a user's filter, and reduces it to the few kinds of node that stores know. */
export function parseFilter(input: Input, filter: RunFilter, limits: Limits): Filter {
  return new Parser(input, limits).node(filter, "filter", 1);
}

class Parser {
  #nodes = 0;

  constructor(readonly input: Input, readonly limits: Limits) {}

  node(node: unknown, where: string, depth: number): Filter {
    const { maxFilterDepth } = contractDefaults.limits;
    if (depth > maxFilterDepth) this.#tooLarge(`nests more than ${maxFilterDepth} levels deep`, maxFilterDepth);
    this.#count();
    const [key, value] = this.#onlyEntry(node, where, nodeKeys);
    const at = `${where}.${key}`;
    switch (key) {
      case "and":
      case "or":
        return {
          type: key,
          filters: this.input.list(at, value as unknown[], (item, name) => this.node(item, name, depth + 1)),
        };
      case "not":
        return { type: "not", filter: this.node(value, at, depth + 1) };
      case "status":
        return statusFilter(this.#term(value, at));
      case "started_at":
      case "ended_at":
        return this.#time(key === "started_at" ? "startedAt" : "finishedAt", this.#term(value, at), at);
      case "run_id":
        return { type: "value", subject: "run_id", path: [], ...this.#term(value, at) };
      case "payload":
      case "meta":
      case "output":
        return this.#pathTerm(key, value, at);
      default:
        return { type: "value", subject: "result", path: [], ...this.#term(node, where) };
    }
  }

  /** An operand is encoded as a stored value is, so a `Date` or a `bigint` finds the same in a run. */
  #term(term: unknown, where: string): Term {
    const [operator, operand] = this.#onlyEntry(term, where, operators);
    const at = `${where}.${operator}`;
    const stored = encodeNote(operand, at, this.input, this.limits) ?? this.input.expected(at, "a JSON value", operand);
    return { operator: operator as Term["operator"], operand: JSON.parse(stored.json) };
  }

  #pathTerm(subject: FilterSubject, value: unknown, where: string): Filter {
    const { path = "", ...term } = this.input.object(where, value) as { path?: unknown };
    const given = typeof path === "string" ? (path === "" ? [] : path.split(".")) : path;
    const isKey = (key: unknown): boolean => typeof key === "string" || Number.isSafeInteger(key);
    if (!Array.isArray(given) || !given.every(isKey)) {
      return this.input.expected(`${where}.path`, `keys with dots between them, or a list of keys`, path);
    }
    const { maxValueDepth } = this.limits;
    if (given.length > maxValueDepth) this.#tooLarge(`has a path of more than ${maxValueDepth} keys`, maxValueDepth);
    return { type: "value", subject, path: given.map((key) => toStorable(String(key))), ...this.#term(term, where) };
  }

  #time(field: "startedAt" | "finishedAt", { operator, operand }: Term, where: string): Filter {
    if (operator === "in" && Array.isArray(operand)) {
      const filters = operand.map((
        item: Json,
      ) => (this.#count(), this.#time(field, { operator: "eq", operand: item }, where)));
      return { type: "or", filters };
    }
    if (operator === "in" || operator === "contains" || typeof operand !== "string") return { type: "or", filters: [] };
    const at = parseInstant(operand);
    if (Number.isNaN(at)) this.input.expected(`${where}.${operator}`, "an ISO 8601 time with its offset", operand);
    return { type: "time", field, operator, at };
  }

  #onlyEntry(node: unknown, where: string, known: readonly string[]): [string, unknown] {
    const entries = Object.entries(this.input.object(where, node) as object);
    const [key] = entries.find(([key]) => !known.includes(key)) ?? [];
    if (key !== undefined) this.input.refuse(`${where} has the unknown key ${show(key)}.${suggest(key, known)}`);
    if (entries.length === 1) return entries[0]!;
    const found = entries.length === 0
      ? "none"
      : `${entries.map(([key]) => key).join(" and ")}. Join them with "and" or "or"`;
    return this.input.refuse(`${where} must have exactly one key, but has ${found}.`);
  }

  #count(): void {
    const { maxFilterNodes } = contractDefaults.limits;
    if (++this.#nodes > maxFilterNodes) this.#tooLarge(`has more than ${maxFilterNodes} nodes`, maxFilterNodes);
  }

  #tooLarge(how: string, limit: number): never {
    return this.input.refuse(`the filter ${how}.`, "limit_exceeded", { limit });
  }
}

/** There are only nine statuses, so the term is tried on each of them here, by both of its names. */
function statusFilter(term: Term): Filter {
  const passes = (name: string): boolean => passesTest(name, { path: [], ...term });
  return {
    type: "status",
    statuses: runStatusValues.filter((status) => passes(status) || passes(coarseNames[status] ?? "ONGOING")),
  };
}
