import type { CreateResult, NewRun, Scope } from "@runlane/core/adapter";
import type { Query, Session } from "../connection/session.ts";
import { DebounceGuards, isUpdate, lockHolders } from "./debounce.ts";
import { insertRuns, replaceRuns } from "./insert.ts";
import { byKey } from "./lookups.ts";
import { shortHistory, spillEvents } from "./packed_events.ts";
import { idKey, locksFor } from "./resends.ts";
import { runById, type RunRow, toRun } from "./rows.ts";

/** Whether something could be in this run's way. */
export function needsChecks({ checkId, idempotencyKey, singletonKey, debounce, parentToken }: NewRun): boolean {
  return checkId || (idempotencyKey ?? singletonKey ?? debounce ?? parentToken) !== undefined;
}

/**
 * Creates runs that have keys, chosen ids or a parent's lease to respect, within a transaction.
 *
 * First it takes every key that is free, in sorted order, and reads who holds the rest. Then it decides item by item,
 * and writes. A key that is held is only read, never locked, so its run can finish while this transaction is open.
 */
export async function createChecked(session: Session, scope: Scope, items: readonly NewRun[]): Promise<CreateResult[]> {
  const { schema } = session;
  const wanted = new Map<string, string>();
  for (const item of items) for (const [key] of keysOf(item)) if (!wanted.has(key)) wanted.set(key, item.run.id);
  const [, , taken, held, existing, parents, ...locked] = await session.run(
    ...takeKeys(schema, scope, items, wanted),
    ...lockHolders(schema, scope, items),
  ) as KeyRows;
  const debounces = new DebounceGuards(locked);

  const ours = new Set(taken.map(({ key }) => key));
  // A key that we just took for an item whose id exists names that other run, which does not hold it.
  const found = [...held.filter(({ key }) => !ours.has(key)), ...existing];
  const holders = new Map(found.map((row) => [row.key, toRun(row)]));
  const tokens = new Map(parents.map(({ id, lease_token }) => [id, lease_token]));
  const winners = new Map<string, string>();
  const results = items.map((item): CreateResult => {
    const { run, parentToken } = item;
    if (parentToken !== undefined && tokens.get(run.parentRunId!) !== parentToken) return { type: "lease_lost" };
    for (const [key, type] of keysOf(item)) {
      const holder = holders.get(key);
      if (holder) return { type, holder };
      // It was held when we tried to take it, and free when we looked who had it.
      if (!ours.has(key)) return { type: "busy" };
    }
    if (!debounces.admit(item)) return { type: "changed" };
    for (const key of [...keysOf(item).map(([key]) => key), ...item.debounce ? [item.debounce.key] : []]) {
      holders.set(key, run);
      winners.set(key, run.id);
    }
    return { type: isUpdate(item) ? "updated" : "created" };
  });

  const created = items.filter((_, index) => results[index]!.type === "created");
  const updated = items.filter((_, index) => results[index]!.type === "updated");
  const long = updated.filter(({ run }) => run.state.sequence > shortHistory).map(({ run }) => run.id);
  const corrections = [...[...ours].filter((key) => winners.get(key) !== wanted.get(key)), ...debounces.takenOver];
  const writes = [
    ...corrections.length > 0 ? [correctKeys(schema, scope, corrections, winners)] : [],
    ...created.length > 0 ? [insertRuns(schema, scope, created)] : [],
    ...updated.length > 0 ? [replaceRuns(schema, scope, updated)] : [],
    ...long.length > 0 ? [spillEvents(schema, scope, long)] : [],
  ];
  if (writes.length > 0) await session.run(...writes);
  return results;
}

/** The keys that an item needs to be free, in the order in which they are checked. */
function keysOf(item: NewRun): [string, "idempotency_taken" | "id_taken" | "singleton_taken" | "debounce_taken"][] {
  const { run, checkId, idempotencyKey, singletonKey, debounce } = item;
  const keys: ReturnType<typeof keysOf> = [];
  if (idempotencyKey !== undefined) keys.push([idempotencyKey, "idempotency_taken"]);
  if (checkId && !isUpdate(item)) keys.push([idKey(run.id), "id_taken"]);
  if (singletonKey !== undefined) keys.push([singletonKey, "singleton_taken"]);
  if (debounce && debounce.holderId === undefined) keys.push([debounce.key, "debounce_taken"]);
  return keys;
}

/** What the statements of {@link takeKeys} give. */
type KeyRows = [
  locked: object[],
  expired: object[],
  taken: { key: string }[],
  held: (RunRow & { key: string })[],
  existing: (RunRow & { key: string })[],
  parents: { id: string; lease_token: string | null }[],
  ...locked: object[][],
];

function takeKeys(
  schema: string,
  { environment, now }: Scope,
  items: readonly NewRun[],
  wanted: Map<string, string>,
): Query[] {
  const keys = [...wanted.keys()].sort();
  const ids = items.filter(({ checkId }) => checkId).map(({ run }) => run.id);
  const parents = new Set(items.flatMap(({ run, parentToken }) => parentToken === undefined ? [] : run.parentRunId!));
  return [{
    text: "select pg_advisory_xact_lock(hashtextextended(key, 0))::text from unnest($locks::text[]) as key",
    values: { locks: locksFor(items) },
  }, {
    text: `delete from ${schema}.run_keys
      where key = any($keys::text[]) and environment = $environment and expires_at <= $now::bigint`,
    values: { environment, now, keys },
  }, {
    text: `insert into ${schema}.run_keys (environment, key, run_id)
      select $environment, key, run_id from unnest($keys::text[], $runIds::text[]) as wanted (key, run_id)
      on conflict do nothing
      returning key`,
    values: { environment, keys, runIds: keys.map((key) => wanted.get(key)) },
    readsWithin: true,
  }, {
    text: `select r.*, k.key
      from ${schema}.run_keys k, lateral (${runById(schema, "k.run_id")}) r
      where k.key = any($keys::text[]) and k.environment = $environment`,
    values: { environment, keys },
    readsWithin: true,
  }, {
    text: `select r.*, $idPrefix || wanted.id as key
      from unnest($ids::text[]) as wanted (id), lateral (${runById(schema, "wanted.id")}) r`,
    values: { environment, ids, idPrefix: idKey("") },
    readsWithin: true,
  }, {
    text: `select id, lease_token
      from ${schema}.active_runs
      where id = any($ids::text[]) and environment = $environment
      for share`,
    values: { environment, ids: [...parents] },
    readsWithin: true,
  }];
}

/** Gives keys that were taken for an item that lost to the item that won them, or back. */
function correctKeys(schema: string, { environment }: Scope, keys: string[], winners: Map<string, string>): Query {
  return {
    text: `with given as (
        update ${schema}.run_keys k
        set run_id = c.run_id
        from unnest($keys::text[], $runIds::text[]) as c (key, run_id)
        where ${byKey("k", "key", "c.key")}
      )
      delete from ${schema}.run_keys where key = any($unwanted::text[]) and environment = $environment`,
    values: {
      environment,
      keys: keys.filter((key) => winners.has(key)),
      runIds: keys.flatMap((key) => winners.get(key) ?? []),
      unwanted: keys.filter((key) => !winners.has(key)),
    },
  };
}
