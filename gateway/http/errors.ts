import { type ErrorCode, type Logger, RunlaneError } from "@runlane/core";

/** A refusal that has a status or headers of its own. Its message is meant for the caller. */
export class HttpError extends RunlaneError {
  constructor(
    readonly status: number,
    code: ErrorCode,
    message: string,
    readonly headers: Readonly<Record<string, string>> = {},
  ) {
    super({ code, message });
  }
}

/** All that a caller may learn of an error. */
export interface Refusal {
  readonly status: number;
  readonly code: ErrorCode;
  readonly message: string;
  readonly headers: Readonly<Record<string, string>>;
}

/** The errors that are the caller's doing, whose messages it may read. */
const statuses: Partial<Record<ErrorCode, number>> = {
  validation_failed: 400,
  limit_exceeded: 400,
  unauthenticated: 401,
  forbidden: 403,
  run_not_found: 404,
  task_not_found: 404,
  schedule_not_found: 404,
  invalid_run_state: 409,
  storage_conflict: 409,
  rate_limited: 429,
};

type Plain = readonly [status: number, message: string];

const unavailable: Plain = [503, "The service is unavailable. Try again later."];
/** What is said in place of a message that may name hosts, tables or secrets. */
const plainly: Partial<Record<ErrorCode, Plain>> = {
  validation_failed: [400, "The input could not be checked."],
  storage_unavailable: unavailable,
  transport_publish_failed: unavailable,
  capability_unsupported: [501, "This server's store cannot do that."],
};

/** Says what to tell the caller of anything that was thrown. What it holds back, it logs. */
export function toRefusal(error: unknown, logger: Logger): Refusal {
  if (error instanceof HttpError) return error;
  const known = error instanceof RunlaneError ? error : undefined;
  const status = known && statusOf(known);
  if (status) return { status, code: known.code, message: known.message, headers: {} };
  // An unknown key in what the caller sent, such as a filter.
  if (known?.code === "configuration_invalid" && known.meta.option !== undefined) {
    return { status: 400, code: "validation_failed", message: known.message, headers: {} };
  }

  logger.error({ error }, "The gateway could not answer a request.");
  const plain = known && plainly[known.code];
  if (plain) return { status: plain[0], code: known.code, message: plain[1], headers: {} };
  return { status: 500, code: "internal_error", message: "The server failed to answer the request.", headers: {} };
}

function statusOf({ code, cause }: RunlaneError): number | undefined {
  // A schema threw, and the message repeats whatever the application's code said.
  if (code === "validation_failed" && cause !== undefined) return undefined;
  return statuses[code];
}
