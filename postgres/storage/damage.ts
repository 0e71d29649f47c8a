import type { Scope, StoredValue } from "@runlane/core/adapter";
import type { Query } from "../connection/session.ts";
import { inEnvironment } from "./lookups.ts";
import { idKey } from "./resends.ts";

/**
 * A row whose `origin` or `details` cannot be read must fail its own run and no other. A store decides no outcomes, so
 * until the run has finished it gets one of these in place of its payload. They are no JSON: the worker that claims the
 * run fails it without calling its handler, and the parser's message quotes the text, if it has at most 20 characters.
 */
export const damagedPayloads: Readonly<Record<"origin" | "details", StoredValue>> = {
  origin: { json: "damaged run origin" },
  details: { json: "damaged run details" },
};

/** The type of the fields that the two columns hold. */
const shapes: Record<"origin" | "details", Record<string, string>> = {
  origin: {
    ...{ idempotencyKey: "string", idempotencyTtl: "number", singletonKey: "string", nonce: "string" },
    ...{ meta: "object", source: "object", traceCarrier: "object", callerRoles: "array" },
    occurrence: "object",
    ...{ tags: "array", debounceKey: "string", follows: "string", updatedBy: "string" },
    ...{ options: "object", failedRun: "object" },
  },
  details: {
    ...{ failures: "number", releases: "number", retries: "number", recoveries: "number", lostLeases: "number" },
    ...{ failure: "object", pendingOutcome: "string" },
  },
};

/** The fields in a column, unless it is damaged. The server has seen to it that the text is JSON. */
export function readFields(column: "origin" | "details", text: string): object | undefined {
  const fields: object = JSON.parse(text);
  const fits = kindOf(fields) === "object" &&
    Object.entries(fields).every(([name, value]) => (shapes[column][name] ?? kindOf(value)) === kindOf(value));
  return fits ? fields : undefined;
}

/** Frees the keys of those of these runs that have finished. With its origin, a run has lost the names of its keys. */
export function freeLostKeys(schema: string, { environment }: Scope, ids: string[]): Query {
  const text = `delete from ${schema}.run_keys k
    where k.run_id = any($ids::text[]) and k.${inEnvironment} and not starts_with(k.key || '', $idPrefix)
      and (select true from ${schema}.active_runs a where a.id = k.run_id and a.environment = $environment) is null`;
  return { text, values: { environment, ids, idPrefix: idKey("") } };
}

function kindOf(value: unknown): string {
  return value === null ? "null" : Array.isArray(value) ? "array" : typeof value;
}
