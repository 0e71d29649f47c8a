import { type CreateResult, isFinished, type NewRun, type RunRecord } from "@runlane/core/adapter";
import { barsFormat1 } from "@runlane/core/internal";
import { insertRun, makeReady, replaceRun } from "./place.ts";
import type { Tables } from "./tables.ts";
import { isOver } from "./watches.ts";

const created: CreateResult = { type: "created" };

/** Creates one run, or updates the holder of its debounce key, unless something is in its way. */
export function createRun(tables: Tables, item: NewRun, now: number): CreateResult {
  const refusal = refusalOf(tables, item, now);
  if (refusal) return refusal;

  const { run, idempotencyKey, singletonKey, debounce } = item;
  const isUpdate = debounce?.sequence !== undefined;
  const row = isUpdate ? replaceRun(tables, tables.runs.get(run.id)!, run, now) : insertRun(tables, run, now);
  if (run.state.waitingFor?.runIds?.some((id) => isOver(tables, id))) makeReady(tables, row, now);
  if (barsFormat1(item)) tables.runs.barFormat1?.(row);
  tables.history.append(row, item.events);
  for (const entry of item.entries ?? []) tables.history.putEntry(row, entry);
  for (const key of [idempotencyKey, singletonKey, debounce?.key]) {
    if (key !== undefined) tables.keys.put({ key, runId: run.id });
  }
  if (item.outbox) tables.outbox.put(item.outbox);
  return isUpdate ? { type: "updated" } : created;
}

function refusalOf(tables: Tables, item: NewRun, now: number): CreateResult | undefined {
  const { run, idempotencyKey, singletonKey, debounce, parentToken } = item;
  if (parentToken !== undefined && tables.runs.get(run.parentRunId!)?.run.state.lease?.token !== parentToken) {
    return { type: "lease_lost" };
  }
  let holder = keyHolder(tables, idempotencyKey, now);
  if (holder) return { type: "idempotency_taken", holder };
  holder = item.checkId && debounce?.sequence === undefined ? tables.runs.get(run.id)?.run : undefined;
  if (holder) return { type: "id_taken", holder };
  holder = keyHolder(tables, singletonKey, now);
  if (holder) return { type: "singleton_taken", holder };
  if (!debounce) return undefined;

  holder = keyHolder(tables, debounce.key, now);
  if (debounce.holderId === undefined) return holder && { type: "debounce_taken", holder };
  const isAsSeen = holder?.id === debounce.holderId &&
    (debounce.sequence === undefined ||
      (holder.state.sequence === debounce.sequence && !isFinished(holder.state.status)));
  return isAsSeen ? undefined : { type: "changed" };
}

/** The run that holds a key at `now`. */
export function keyHolder(tables: Tables, key: string | undefined, now: number): RunRecord | undefined {
  const held = key === undefined ? undefined : tables.keys.get(key);
  return held && (held.expiresAt ?? Infinity) > now ? tables.runs.get(held.runId)?.run : undefined;
}
