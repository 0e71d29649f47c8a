import type { OutboxMessage, Tally } from "@runlane/core/adapter";
import type {
  KeyRow,
  KeyTable,
  NamedTable,
  OutboxTable,
  StartTable,
  TallyTable,
  Wait,
  WaiterTable,
  Watch,
  WatchTable,
} from "../storage/tables.ts";
import type { Nullable, Statements } from "./statements.ts";

export function sqliteKeys(sql: Statements): KeyTable {
  return {
    get(key): KeyRow | undefined {
      const row = sql.get<Nullable<Omit<KeyRow, "key">>>(
        "select run_id as runId, expires_at as expiresAt from keys where environment = :environment and key = :key",
        { key },
      );
      return row && { key, runId: row.runId, expiresAt: row.expiresAt ?? undefined };
    },
    put: (row) => sql.run("insert or replace into keys values (:environment, :key, :runId, :expiresAt)", row),
    delete: (key) => sql.run("delete from keys where environment = :environment and key = :key", { key }),
    heldBy: (runId) =>
      sql.all<{ key: string }>(
        "select key from keys indexed by keys_run where environment = :environment and run_id = :runId",
        { runId },
      ).map(({ key }) => key),
    deleteHeldBy: (runId) =>
      sql.run("delete from keys indexed by keys_run where environment = :environment and run_id = :runId", { runId }),
  };
}

export function sqliteWaiters(sql: Statements): WaiterTable {
  return {
    add: (awaitedId, waiterId) =>
      sql.run("insert or ignore into waiters values (:environment, :awaitedId, :waiterId)", { awaitedId, waiterId }),
    remove: (awaitedId, waiterId) =>
      sql.run(
        "delete from waiters where environment = :environment and awaited_id = :awaitedId and waiter_id = :waiterId",
        { awaitedId, waiterId },
      ),
    of: (awaitedIds) =>
      sql.all<Wait>(
        `select awaited_id as awaitedId, waiter_id as waiterId
        from json_each(:awaitedIds) as wanted
        cross join waiters on environment = :environment and awaited_id = wanted.value`,
        { awaitedIds: JSON.stringify(awaitedIds) },
      ),
  };
}

export function sqliteWatches(sql: Statements): WatchTable {
  const watchesOf = (watchedIds: readonly string[]): Watch[] =>
    sql.all<Watch>(
      `select watched_id as watchedId, watcher_id as watcherId
      from json_each(:watchedIds) as wanted
      cross join watches on environment = :environment and watched_id = wanted.value`,
      { watchedIds: JSON.stringify(watchedIds) },
    );
  const put: WatchTable["put"] = (watch, hasEnded) =>
    sql.run(
      "insert or replace into watches values (:environment, :watchedId, :watcherId, :hasEnded)",
      { ...watch, hasEnded },
    );
  return {
    put,
    delete: (watch) =>
      sql.run(
        "delete from watches where environment = :environment and watched_id = :watchedId and watcher_id = :watcherId",
        watch,
      ),
    deleteOf: (watcherId) =>
      sql.run(
        "delete from watches indexed by watches_watcher where environment = :environment and watcher_id = :watcherId",
        { watcherId },
      ),
    markEnded(watchedIds): Watch[] {
      const found = watchesOf(watchedIds);
      for (const watch of found) put(watch, true);
      return found;
    },
    *marked(watcherId): Iterable<string> {
      const text = `select watched_id as id
        from watches indexed by watches_watcher
        where environment = :environment and watcher_id = :watcherId and ended = 1`;
      for (const { id } of sql.each<{ id: string }>(text, { watcherId })) yield id;
    },
    watchersOf: (watchedId) => watchesOf([watchedId]).map(({ watcherId }) => watcherId),
  };
}

export function sqliteStarts(sql: Statements): StartTable {
  return {
    add: (queue, key, expiresAt, count) =>
      sql.run(
        `insert into starts values (:environment, :queue, :key, :expiresAt, :count)
        on conflict do update set count = count + excluded.count`,
        { queue, key, expiresAt, count },
      ),
    inWindow(queue, key, now): ReturnType<StartTable["inWindow"]> {
      const { count, firstExpiry } = sql.get<{ count: number; firstExpiry: number | null }>(
        `select coalesce(sum(count), 0) as count, min(expires_at) as firstExpiry
        from starts
        where environment = :environment and queue = :queue and key = :key and expires_at > :now`,
        { queue, key, now },
      )!;
      return { count, firstExpiry: firstExpiry ?? undefined };
    },
    deleteExpired: (before) =>
      sql.run(
        "delete from starts indexed by starts_expiry where environment = :environment and expires_at <= :before",
        { before },
      ),
  };
}

export function sqliteOutbox(sql: Statements): OutboxTable {
  const ofMessage = "from outbox where environment = :environment and run_id = :runId and sequence = :sequence";
  return {
    has: (message) => sql.get(`select 1 ${ofMessage}`, message) !== undefined,
    put: (message) =>
      sql.run(
        "insert or replace into outbox values (:environment, :runId, :sequence, :requestedAt, :availableAt, :json)",
        {
          ...message,
          availableAt: message.status === "dead_lettered" ? null : message.availableAt,
          json: JSON.stringify(message),
        },
      ),
    delete: (message) => sql.run(`delete ${ofMessage}`, message),
    deleteOf: (runId) => sql.run("delete from outbox where environment = :environment and run_id = :runId", { runId }),
    available: (now, limit) =>
      documents<OutboxMessage>(
        sql,
        `select message as json
        from outbox indexed by outbox_available
        where environment = :environment and available_at <= :now
        order by available_at, run_id, sequence
        limit :limit`,
        { now, limit },
      ),
    oldest: (limit) =>
      documents<OutboxMessage>(
        sql,
        `select message as json
        from outbox
        where environment = :environment
        order by requested_at, run_id, sequence
        limit :limit`,
        { limit },
      ),
  };
}

export function sqliteTallies(sql: Statements): TallyTable {
  return {
    add(tally): void {
      sql.run(
        `insert into tallies values (:environment, :minute, :queue, :status, :count, :durationMs)
        on conflict do update set count = count + excluded.count, duration_ms = duration_ms + excluded.duration_ms`,
        tally,
      );
      if (tally.count >= 0) return;
      sql.run("delete from tallies where environment = :environment and minute = :minute and count = 0", tally);
    },
    since: (minute) =>
      sql.all<Tally>(
        `select queue, minute, status, count, duration_ms as durationMs
        from tallies
        where environment = :environment and minute >= :minute
        order by minute, queue, status`,
        { minute },
      ).map((tally) => ({ ...tally })),
  };
}

export function sqliteDocuments<Item extends { readonly id: string }>(sql: Statements, kind: string): NamedTable<Item> {
  const ofKind = "from documents where environment = :environment and kind = :kind";
  const [one, all] = [`select body as json ${ofKind} and id = :id`, `select body as json ${ofKind}`];
  return {
    get: (id) => documents<Item>(sql, one, { kind, id })[0],
    put: (item) =>
      sql.run(
        "insert or replace into documents values (:environment, :kind, :id, :json)",
        { kind, id: item.id, json: JSON.stringify(item) },
      ),
    delete: (id) => sql.run(`delete ${ofKind} and id = :id`, { kind, id }),
    all: () => documents<Item>(sql, all, { kind }),
  };
}

/** The parsed `json` column of each row. */
function documents<Item>(sql: Statements, text: string, parameters: object): Item[] {
  return sql.all<{ json: string }>(text, parameters).map(({ json }) => JSON.parse(json));
}
