import { contractDefaults } from "../contracts/defaults.ts";
import type { RunRecord, RunState, StoredCaller } from "../contracts/records.ts";
import type { RunChange } from "../contracts/storage_writes.ts";
import { durationToMs } from "../values/duration.ts";

/** How long an idempotency key outlives its run, unless the task or the trigger says. */
export const defaultIdempotencyTtl: number = durationToMs(contractDefaults.idempotency.ttl)!;

/** A control character, which no id or key can hold. */
const separator = "\x1f";

/**
 * The name under which a store holds an idempotency key: one for each task and owner. Anonymous callers share one, apart
 * from the application's, so that none of them can take a key before the application does.
 */
export function idempotencyKeyName(taskId: string, { owner, callerRoles }: StoredCaller, key: string): string {
  return [owner === undefined && callerRoles ? "anonymous" : "idempotency", taskId, owner ?? "", key].join(separator);
}

/** The name under which a store holds a singleton key: one for the whole environment. */
export function singletonKeyName(key: string): string {
  return `singleton${separator}${key}`;
}

/** The name under which a store holds a debounce key: one for each task and owner. */
export function debounceKeyName(taskId: string, owner: string | undefined, key: string): string {
  return ["debounce", taskId, owner ?? "", key].join(separator);
}

/** When a run that has reached `state` lets go of its keys. */
export function keyReleases(run: RunRecord, state: RunState, now: number): RunChange["keyReleases"] {
  if (state.finishedAt === undefined || (run.idempotencyKey ?? run.singletonKey) === undefined) return undefined;
  const releases = [];
  if (run.singletonKey !== undefined) releases.push({ key: singletonKeyName(run.singletonKey), at: now });
  if (run.idempotencyKey !== undefined && run.debounceKey === undefined) {
    const at = now + keptFor(state, run.idempotencyTtl ?? 0);
    releases.push({ key: idempotencyKeyName(run.taskId, run, run.idempotencyKey), at });
  }
  return releases;
}

/** The same for a debounced run, which has the idempotency key of each of its triggers. */
export function debouncedKeyReleases(run: RunRecord, state: RunState, now: number): RunChange["releasesKeys"] {
  if (state.finishedAt === undefined || run.debounceKey === undefined) return undefined;
  const at = now + keptFor(state, run.idempotencyTtl ?? defaultIdempotencyTtl);
  return { prefix: idempotencyKeyName(run.taskId, run, ""), at };
}

function keptFor({ status }: RunState, ttl: number): number {
  return status === "failed" ? 0 : ttl;
}
