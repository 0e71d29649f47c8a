/** The defaults and limits that hold on every lane. */
export const contractDefaults = {
  actor: { operator: { type: "operator" }, system: { type: "system" } },
  environment: { name: "default" },
  queue: { name: "default", dispatchTimeout: "5m" },
  lease: { duration: "30s", heartbeatInterval: "10s", maxLostInARow: 5, isolateAfterLost: 2 },
  backoff: { type: "exponential", delay: "1s", maxDelay: "1h", jitter: true },
  idempotency: { ttl: "30d" },
  worker: { concurrency: 1, emptyPollDelay: "100ms", shutdownTimeout: "10s", maintenanceInterval: "1s" },
  maintenance: { batchLimit: 1000 },
  outbox: { maxFailures: 10 },
  pagination: { defaultLimit: 50, maxLimit: 1000 },
  pruning: { batchLimit: 1000 },
  limits: {
    maxValueBytes: 4_194_304,
    maxValueDepth: 128,
    maxSteps: 50_000,
    maxInboxEvents: 50_000,
    maxFilterNodes: 1000,
    maxFilterDepth: 32,
    maxIdBytes: 255,
    maxKeyBytes: 1024,
    maxTriggerItems: 100_000,
  },
} as const;

/** The limits that a runtime may set for itself. Going over one is `limit_exceeded`. */
export interface Limits {
  /** The size of one payload, output or other value, encoded. The default is 4 MiB. */
  readonly maxValueBytes: number;
  /** How deeply one value may nest. The default is 128. */
  readonly maxValueDepth: number;
  /** The steps of one run. The default is 50,000. */
  readonly maxSteps: number;
}
