import {
  type CommitResult,
  isFinished,
  type Renewal,
  type RunChange,
  type RunRecord,
  tallyOf,
} from "@runlane/core/adapter";
import { barsFormat1 } from "@runlane/core/internal";
import { createRun } from "./create.ts";
import { makeReady, updateRun } from "./place.ts";
import { ownBound, type Row, type Tables } from "./tables.ts";
import { addToTotal } from "./totals.ts";
import { changeWatches, isOver, listEnded } from "./watches.ts";

const committed: CommitResult = { type: "committed" };
const conflict: CommitResult = { type: "conflict" };

/** Applies each change whose guards hold. */
export function commitChanges(tables: Tables, changes: readonly RunChange[], now: number): CommitResult[] {
  const finished: RunRecord[] = [];
  const wokenBy = new Map<string, { runId: string; queue: string }[]>();
  const wake = (cause: string, waiter: Row): void => {
    if (waiter.ready) return;
    makeReady(tables, waiter, now);
    if (!wokenBy.has(cause)) wokenBy.set(cause, []);
    wokenBy.get(cause)!.push({ runId: waiter.run.id, queue: waiter.run.queue });
  };

  const accepted = changes.map((change) => {
    const before = tables.runs.get(change.run.id);
    if (!before || !guardsHold(before.run, change, now)) return false;
    const row = applyChange(tables, before, change, now);
    const { id, state } = row.run;
    if (isFinished(state.status)) finished.push(row.run);
    else if ((change.state || change.watch) && isWaitOver(tables, row.run)) wake(id, row);
    return true;
  });
  // Once for the whole batch, so that runs which nobody waits for or watches do not each pay for a search.
  const finishedIds = finished.map(({ id }) => id);
  const waits = finished.length > 0 ? tables.waiters.of(finishedIds) : [];
  for (const { awaitedId, waiterId } of waits) wake(awaitedId, tables.runs.get(waiterId, ownBound)!);
  const watches = finished.length > 0 ? tables.watches.markEnded(finishedIds) : [];
  for (const { watchedId, watcherId } of watches) {
    const watcher = tables.runs.get(watcherId, ownBound);
    if (watcher?.run.state.waitingFor?.runIds?.length) wake(watchedId, watcher);
  }
  for (const tally of tallyOf(finished)) {
    tables.tallies.add(tally);
    addToTotal(tables, tally.queue, tally.status, tally);
  }
  return changes.map(({ run: { id } }, index) => {
    if (!accepted[index]) return conflict;
    return wokenBy.has(id) ? { type: "committed", woken: wokenBy.get(id) } : committed;
  });
}

/** Writes a change, and gives its run as it then stands. */
function applyChange(tables: Tables, before: Row, change: RunChange, now: number): Row {
  if (change.leaseExpired) addToTotal(tables, before.run.queue, "lease_expired", { count: 1 });
  if (change.clearsSteps) tables.history.deleteEntries(before, "step");
  for (const entry of change.entries ?? []) tables.history.putEntry(before, entry);
  changeWatches(tables, change);
  if (barsFormat1(change)) tables.runs.barFormat1?.(before);
  if (!change.state) return before;

  const { lease, progress } = before.run.state;
  const state = change.state.lease ? { ...change.state, lease, progress } : change.state;
  const run = change.payload ? { ...before.run, payload: change.payload.value } : before.run;
  const row = updateRun(tables, before, { ...run, state }, now);
  if (change.payload) tables.runs.putPayload(row);
  tables.history.append(row, change.events);
  if (change.outbox) tables.outbox.put(change.outbox);
  for (const item of change.creates ?? []) createRun(tables, item, now);
  for (const { key, at } of change.keyReleases ?? []) releaseKey(tables, key, run.id, at > now ? at : undefined);
  if (change.releasesKeys) {
    const { prefix, at } = change.releasesKeys;
    const keys = tables.keys.heldBy(run.id).filter((key) => key.startsWith(prefix));
    for (const key of keys) releaseKey(tables, key, run.id, at > now ? at : undefined);
  }
  return row;
}

/** Extends one lease, and gives its run's sequence. */
export function renewLease(tables: Tables, { runId, token, expiresAt, progress }: Renewal): number | undefined {
  const row = tables.runs.get(runId);
  if (row?.run.state.lease?.token !== token) return undefined;
  const { state } = row.run;
  const renewed = { ...state, lease: { ...state.lease!, expiresAt }, progress: progress ?? state.progress };
  tables.runs.update(row, { ...row, run: { ...row.run, state: renewed } });
  return state.sequence;
}

/** Frees a key that the run holds: at once, or at `expiresAt`. */
export function releaseKey(tables: Tables, key: string, runId: string, expiresAt?: number): void {
  if (tables.keys.get(key)?.runId !== runId) return;
  if (expiresAt === undefined) tables.keys.delete(key);
  else tables.keys.put({ key, runId, expiresAt });
}

function guardsHold({ state }: RunRecord, change: RunChange, now: number): boolean {
  if (isFinished(state.status)) return false;
  if (change.state && state.sequence !== change.run.state.sequence) return false;
  if (change.token !== undefined && state.lease?.token !== change.token) return false;
  return !change.leaseExpired || (state.lease !== undefined && state.lease.expiresAt <= now);
}

/** Whether a run waits for others, and one that it names or watches is over. */
function isWaitOver(tables: Tables, { id, state }: RunRecord): boolean {
  const awaited = state.waitingFor?.runIds;
  if (!awaited?.length) return false;
  return awaited.some((awaitedId) => isOver(tables, awaitedId)) || listEnded(tables, id, 1).length > 0;
}
