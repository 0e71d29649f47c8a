import type { RunRecord } from "../contracts/records.ts";

/** The fixed fields of a run that no store looks into, besides its payload. A plain run has none. */
export function originOf(run: RunRecord): Partial<RunRecord> | undefined {
  const { meta, idempotencyKey, idempotencyTtl, singletonKey, source, traceCarrier, nonce, callerRoles } = run;
  const { tags, debounceKey, follows, updatedBy, options, failedRun } = run;
  const any = meta ?? idempotencyKey ?? idempotencyTtl ?? singletonKey ?? source ?? traceCarrier ?? nonce ??
    callerRoles ?? tags ?? debounceKey ?? options ?? failedRun;
  if (any === undefined) return undefined;
  return {
    occurrence: run.occurrence,
    ...{ meta, idempotencyKey, idempotencyTtl, singletonKey, source, traceCarrier, nonce, callerRoles },
    ...{ tags, debounceKey, follows, updatedBy },
    ...{ options, failedRun },
  };
}
