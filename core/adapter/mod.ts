/**
 * For authors of stores and transports: the contracts, and the few rules that every store shares. Prove an adapter
 * with the suites of `@runlane/core/testing`.
 *
 * @module
 */

export type * from "../contracts/adapter_types.ts";
export { isFinished } from "../contracts/status.ts";
export { sortTime } from "../contracts/storage_reads.ts";
export { linkedIds, matchesFilter } from "../filter/evaluate.ts";
export { type FilterDialect, filterToSql } from "../filter/sql.ts";
export { claimDueAt, deliveryDueAt } from "../lifecycle/due.ts";
export { claimRun, type Transition } from "../lifecycle/transition.ts";
export { fullCapabilities } from "./capabilities.ts";
export { rateLogGraceMs } from "./rate_log.ts";
export { tallyOf } from "./tally.ts";
