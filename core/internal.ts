/**
 * What Runlane's own packages share. It is no part of the public API, and may change in any release, so keep all the
 * packages at one version.
 *
 * @module
 */

export { shareClass, sharedWeakMap } from "./contracts/copies.ts";
export { messageOf } from "./values/failure.ts";
export { Input, parseInstant } from "./values/input.ts";
export { isRecord } from "./values/is_record.ts";
export { printable, show, suggest } from "./values/text.ts";

// For the command and the gateway, which read what people type in the same way.
export { decodeText } from "./values/decode_text.ts";
export { whyNotExact } from "./values/exact_number.ts";
export { findFlaw, type Flaw, scanValue, whyChanged } from "./values/json_syntax.ts";
export { offsetFromNow } from "./values/relative_time.ts";
export { findChoice, readStatuses, statusesNamed } from "./values/words.ts";

// For whatever tells people how a run stands.
export { isHeld, mayOmitRuns } from "./operator/standing.ts";

// For the lanes.
export { detailsOf } from "./adapter/details.ts";
export { barsFormat1, whyTooNew } from "./adapter/format.ts";
export { type Group, groupChanges, groupNewRuns } from "./adapter/groups.ts";
export { originOf } from "./adapter/origin.ts";
export { type PackedEvent, packEvent, unpackEvent } from "./adapter/packed_event.ts";
export { Subscribers } from "./adapter/subscribers.ts";
export { positionOf } from "./contracts/storage_reads.ts";
export { Budget } from "./engine/budget.ts";
export { readsValues } from "./filter/combine.ts";
export { isIndex, passesTest, textAt } from "./filter/evaluate.ts";
export { sqlComparisons } from "./filter/sql.ts";
export { isOutline, outlineOf } from "./lifecycle/outline.ts";
export { eventFootprint } from "./values/footprint.ts";

// For the gateway and the command, which must stay up however large the runs are.
export { heapShare } from "./engine/heap.ts";
export type { Meter } from "./engine/meter.ts";
export type { JournalItem } from "./operator/journal.ts";
export {
  meteredKey,
  type MeteredOperatorRuns,
  type MeteredRuns,
  meterOperatorRuns,
  meterRuns,
} from "./operator/metered_runs.ts";
export { detach } from "./values/detach.ts";

// For the gateway, and for tasks whose code is not TypeScript.
export { claimOf, refusalCode } from "./authoring/caller.ts";
export { timeoutKey } from "./authoring/context.ts";
export { traitsOf } from "./authoring/fields.ts";
export { readSchema, type Schema, validate } from "./authoring/schema.ts";
export { taskOptionNames } from "./authoring/task.ts";
