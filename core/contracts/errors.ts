import { shareClass } from "./copies.ts";

/** Why an operation or an attempt failed. */
export const ErrorCode = {
  ConfigurationInvalid: "configuration_invalid",
  ValidationFailed: "validation_failed",
  LimitExceeded: "limit_exceeded",
  RunNotFound: "run_not_found",
  TaskNotFound: "task_not_found",
  ScheduleNotFound: "schedule_not_found",
  InvalidRunState: "invalid_run_state",
  StorageConflict: "storage_conflict",
  StorageUnavailable: "storage_unavailable",
  TransportPublishFailed: "transport_publish_failed",
  CapabilityUnsupported: "capability_unsupported",
  AdapterContractViolation: "adapter_contract_violation",
  OperationCancelled: "operation_cancelled",
  TaskFailed: "task_failed",
  TimedOut: "timed_out",
  LeaseExpired: "lease_expired",
  Expired: "expired",
  ReplayMismatch: "replay_mismatch",
  DecryptionFailed: "decryption_failed",
  Unauthenticated: "unauthenticated",
  Forbidden: "forbidden",
  RateLimited: "rate_limited",
  InvariantViolation: "invariant_violation",
  InternalError: "internal_error",
} as const;
/** One of the values of {@link ErrorCode}. */
export type ErrorCode = (typeof ErrorCode)[keyof typeof ErrorCode];

const retryableByDefault: readonly ErrorCode[] = [
  "storage_unavailable",
  "transport_publish_failed",
  "task_failed",
  "timed_out",
  "lease_expired",
  "rate_limited",
];

/** What a {@link RunlaneError} is made from. */
export interface RunlaneErrorOptions {
  /** The kind of failure. */
  code: ErrorCode;
  /** What went wrong, for a person. */
  message: string;
  /** Whether trying again may help. The default depends on the code. */
  retryable?: boolean;
  /** Details for programs. */
  meta?: Record<string, unknown>;
  /** The error behind this one. */
  cause?: unknown;
}

/** The one error that Runlane throws. Thrown by a handler, its `code`, `retryable` and `meta` are recorded. */
export class RunlaneError extends Error {
  /** The error's class, as it is recorded in a failure. */
  override name = "RunlaneError";
  /** The kind of failure. */
  readonly code: ErrorCode;
  /** Whether trying again may help. */
  readonly retryable: boolean;
  /** Details for programs. */
  readonly meta: Record<string, unknown>;

  /** Makes an error of the given code. */
  constructor({ code, message, retryable, meta, cause }: RunlaneErrorOptions) {
    super(message, cause === undefined ? undefined : { cause });
    this.code = code;
    this.retryable = retryable ?? retryableByDefault.includes(code);
    this.meta = meta ?? {};
  }
}

/** Thrown by a handler to fail its run at once, whatever is left of its retry budget. */
export class NonRetryableError extends RunlaneError {
  /** The error's class, as it is recorded in a failure. */
  override name = "NonRetryableError";

  /** Makes a final failure with the code `task_failed`. */
  constructor(message: string, options: Pick<RunlaneErrorOptions, "cause" | "meta"> = {}) {
    super({ ...options, code: "task_failed", message, retryable: false });
  }
}

/**
 * Thrown by a handler or a step to say when its next try is. It spends a try, as any failure does.
 *
 * @example
 * ```ts
 * const error = new RetryAfterError("The API is busy.", { after: "30s" });
 * ```
 */
export class RetryAfterError extends RunlaneError {
  /** The error's class, as it is recorded in a failure. */
  override name = "RetryAfterError";
  /** A duration to wait for, or the date until which to wait. */
  readonly after: string | number | Date;

  /** Makes a retryable failure with the code `task_failed`. */
  constructor(
    message: string,
    options: { after: string | number | Date } & Pick<RunlaneErrorOptions, "cause" | "meta">,
  ) {
    super({ ...options, code: "task_failed", message, retryable: true });
    this.after = options?.after;
  }
}

shareClass(RetryAfterError, "RetryAfterError");
shareClass(RunlaneError, "RunlaneError", (value) => looksLike(value, "RunlaneError"));
shareClass(NonRetryableError, "NonRetryableError", (value) => looksLike(value, "NonRetryableError"));

/** The errors of the first release carry no mark. They are known by their fields, and by their name or their class's. */
function looksLike(value: object, className: string): boolean {
  const { name, code, retryable, meta } = value as Partial<RunlaneError>;
  if (typeof retryable !== "boolean" || typeof code !== "string" || typeof meta !== "object" || !meta) return false;
  if (!("stack" in value)) return false;
  if (name === className || name === "NonRetryableError") return true;
  for (let link = Object.getPrototypeOf(value); link; link = Object.getPrototypeOf(link)) {
    if (link.constructor?.name === className) return true;
  }
  return false;
}

/** Throws a {@link RunlaneError}. Being an expression, it fits after `??`. */
export function fail(code: ErrorCode, message: string, meta?: Record<string, unknown>): never {
  throw new RunlaneError({ code, message, meta });
}
