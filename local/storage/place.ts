import { claimDueAt, deliveryDueAt, type RunRecord } from "@runlane/core/adapter";
import { compareRanks, headOf, type Line, lineOf, type Rank, type Row, type Tables, wholeRow } from "./tables.ts";

/** Stores a new run where claims will find it. */
export function insertRun(tables: Tables, run: RunRecord, now: number): Row {
  const dueAt = claimDueAt(run.state);
  const row = tables.runs.insert({ run, dueAt, ready: isDue(dueAt, now), deliverAt: deliveryDueAt(run.state) });
  for (const id of run.state.waitingFor?.runIds ?? []) tables.waiters.add(id, run.id);
  markLine(tables, row);
  return row;
}

/** Stores another record for a run that no worker holds, which may move it to another line. */
export function replaceRun(tables: Tables, before: Row, run: RunRecord, now: number): Row {
  const after = storeState(tables, before, run, now);
  tables.runs.putOrigin(before, after);
  leaveLine(tables, before);
  markLine(tables, after);
  return after;
}

/** Stores a run's next state, and keeps the markers of lines in step with it. */
export function updateRun(tables: Tables, before: Row, run: RunRecord, now: number): Row {
  const after = storeState(tables, before, run, now);
  followRun(tables, before, after);
  return after;
}

/** Stores a run's next state and what it waits for. A claim calls this, and moves each marker once for many runs. */
export function storeState(tables: Tables, before: Row, run: RunRecord, now: number): Row {
  for (const id of before.run.state.waitingFor?.runIds ?? []) tables.waiters.remove(id, run.id);
  for (const id of run.state.waitingFor?.runIds ?? []) tables.waiters.add(id, run.id);
  const dueAt = claimDueAt(run.state);
  const deliverAt = deliveryDueAt(run.state);
  const after = { serial: before.serial, run, dueAt, ready: isDue(dueAt, now), deliverAt };
  tables.runs.update(before, after);
  return after;
}

/** Makes a run due, because its time has come or what it waited for has ended. Its record stays as it is. */
export function makeReady(tables: Tables, seen: Row, now: number): void {
  const row = wholeRow(tables, seen);
  const { status, runAt, waitingFor } = row.run.state;
  const dueAt = status === "scheduled" ? runAt : Math.min(row.dueAt ?? now, now);
  const after = { ...row, dueAt, ready: dueAt <= now, deliverAt: waitingFor ? dueAt : row.deliverAt };
  tables.runs.update(row, after);
  followRun(tables, row, after);
}

/** Moves the marker of the line that a run may have left, given its row as it was before. */
export function leaveLine(tables: Tables, { ready, run }: Row): void {
  if (!ready || run.concurrencyKey === undefined) return;
  const line = lineOf(run);
  moveMarker(tables, line, tables.runs.firstRank(line));
}

/** Moves a marker to the run that is first now. An empty line has none. */
export function moveMarker({ lines }: Tables, line: Line, first: Rank | undefined): void {
  if (first) lines.move(line, first);
  else lines.delete(line);
}

function followRun(tables: Tables, before: Row, after: Row): void {
  if (before.ready) leaveLine(tables, before);
  else markLine(tables, after);
}

/** Sees to it that the line of a ready run with a key has a marker that ranks no worse than the run. */
function markLine(tables: Tables, row: Row): void {
  if (!row.ready || row.run.concurrencyKey === undefined) return;
  const head = headOf(row);
  const marker = tables.lines.get(head);
  if (!marker || compareRanks(head, marker) < 0) tables.lines.put({ ...marker, ...head });
}

function isDue(dueAt: number | undefined, now: number): boolean {
  return dueAt !== undefined && dueAt <= now;
}
