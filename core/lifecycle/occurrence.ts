import type { RunRecord } from "../contracts/records.ts";

/** The occurrence that a run is for. A tick of format 1 does not record its time, and the run's creation is nearest. */
export function occurrenceOf({ occurrence, source, createdAt }: RunRecord): RunRecord["occurrence"] {
  return occurrence ?? (source?.scheduleId === undefined ? undefined : { id: source.scheduleId, at: createdAt });
}
