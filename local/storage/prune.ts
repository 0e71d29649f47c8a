import {
  isFinished,
  type PruneReport,
  type PruneRequest,
  rateLogGraceMs,
  type RunRecord,
  tallyOf,
} from "@runlane/core/adapter";
import { ownBound, type Row, type Tables } from "./tables.ts";
import { addToTotal } from "./totals.ts";
import { isWatched } from "./watches.ts";

/** Deletes old finished runs that nothing active refers to, with all that belongs to them. */
export function pruneRuns(tables: Tables, request: PruneRequest, now: number): PruneReport {
  const { statuses, before, after, limit, runIds } = request;
  const ranges = { updated_at: { to: before - 1 } };
  const query = { statuses, ranges, sortBy: "updated_at", direction: "asc", omitValuesOver: ownBound } as const;
  const isOld = ({ run: { state } }: Row): boolean => isFinished(state.status) && state.updatedAt < before;
  const rows = runIds?.flatMap((id) => tables.runs.get(id, ownBound) ?? []).filter(isOld) ??
    tables.runs.list({ ...query, after, limit: limit + 1 });
  const isRetained = (run: RunRecord): boolean =>
    holdsKey(tables, run, now) || statusOf(tables, run.parentRunId) === "failed";
  const pruned = rows.slice(0, limit)
    .filter(({ run }) => !(request.sparesKeyHolders && isRetained(run)) && !isReferredTo(tables, run));
  for (const row of pruned) {
    const { run } = row;
    tables.history.delete(row);
    tables.outbox.deleteOf(run.id);
    tables.keys.deleteHeldBy(run.id);
    tables.watches.deleteOf(run.id);
    tables.runs.delete(row);
  }
  for (const tally of tallyOf(pruned.map(({ run }) => run), -1)) {
    tables.tallies.add(tally);
    addToTotal(tables, tally.queue, tally.status, { pruned: -tally.count });
  }
  tables.starts.deleteExpired(now - rateLogGraceMs);

  const last = rows.length > limit ? rows[limit - 1]!.run : undefined;
  return { pruned: pruned.length, next: last && { time: last.state.updatedAt, id: last.id } };
}

function statusOf({ runs }: Tables, id: string | undefined): RunRecord["state"]["status"] | undefined {
  return id === undefined ? undefined : runs.get(id, ownBound)?.run.state.status;
}

function holdsKey({ keys }: Tables, { id }: RunRecord, now: number): boolean {
  return keys.heldBy(id).some((key) => (keys.get(key)!.expiresAt ?? now) > now);
}

function isReferredTo(tables: Tables, { id, parentRunId, follows, state }: RunRecord): boolean {
  // A successor that ended before its turn holds the debounce key, by which the next trigger finds the earlier run.
  const others = [parentRunId, state.attempts === 0 ? follows : undefined].map((other) => statusOf(tables, other));
  if (others.some((status) => status && !isFinished(status))) return true;
  return tables.runs.hasActiveOffspring(id) || tables.waiters.of([id]).length > 0 || isWatched(tables, id);
}
