import type { StorageCapabilities } from "../contracts/storage.ts";

/** The capabilities of a durable, shared store that implements the whole contract. */
export const fullCapabilities: StorageCapabilities = {
  durableState: true,
  processLocalState: false,
  prunesRuns: true,
  readsRunHistory: true,
  leasesRuns: true,
  persistsOutbox: true,
  claimsScheduleOccurrences: true,
  enforcesIdempotency: true,
  enforcesSingleton: true,
  enforcesQueueConcurrency: true,
};
