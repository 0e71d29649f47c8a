import { type ErrorCode, RunlaneError } from "@runlane/core";
import { codeOf } from "./session.ts";

/** What a code means for the user. The first that matches counts. */
const meanings: [RegExp, ErrorCode, string][] = [
  [/^28|^AUTH|^SASL_/, "configuration_invalid", "refused the login"],
  [/^3D000$/, "configuration_invalid", "has no such database"],
  [/^42501$/, "configuration_invalid", "refused for lack of a privilege"],
  [/^(3F000|42P01)$/, "configuration_invalid", "does not have Runlane's tables"],
  [/^42P07$/, "configuration_invalid", "already has a table of that name; give Runlane a schema of its own"],
  [/SSL_|TLS_|CERT|SIGNATURE/, "configuration_invalid", "could not be reached over TLS"],
  [/^25P0[12]$/, "validation_failed", "needs the transaction to be open and without an earlier error"],
  [/^22/, "validation_failed", "refused a value"],
  [/^54/, "limit_exceeded", "refused a value as too large"],
  [/^25006$/, "storage_unavailable", "is read-only"],
  [/^42/, "internal_error", "refused a statement"],
  [/^(QUERY_TIMEOUT|57014)$/, "storage_unavailable", "did not answer in time"],
  [/^E[A-Z_]+$|^CONNECT/, "storage_unavailable", "cannot be reached"],
];

/** An error of the driver as a `RunlaneError` that says what kind of trouble it is. `url` is the one in use. */
export function toStorageError(error: unknown, url: string): RunlaneError {
  if (error instanceof RunlaneError) return error;
  const sqlState = codeOf(error) ?? "";
  const detail = error instanceof Error ? error.message || sqlState : String(error);
  // A pooler reports a refused login or an unknown database as a protocol violation.
  const known = sqlState === "08P01" ? poolerState(detail) : sqlState;
  const [, code = "storage_unavailable", meaning = "failed"] = meanings.find(([pattern]) => pattern.test(known)) ?? [];
  const message = `PostgreSQL at ${addressOf(url)} ${meaning}: ${detail}`;
  return new RunlaneError({ code, message, meta: { sqlState }, cause: error });
}

function poolerState(detail: string): string {
  if (/authentication failed|no such user/.test(detail)) return "28P01";
  if (/no such database/.test(detail)) return "3D000";
  return "08P01";
}

/** The hosts and the database of a URL, without its login or its parameters. */
function addressOf(url: string): string {
  const [place = ""] = url.slice(url.indexOf("//") + 2).split("?");
  return place.slice(place.lastIndexOf("@") + 1) || "its default address";
}
