import type { OutboxMessage, Tally } from "@runlane/core/adapter";
import {
  compareText,
  type KeyRow,
  type KeyTable,
  type OutboxTable,
  type StartTable,
  type TallyTable,
  type Wait,
  type WaiterTable,
  type Watch,
  type WatchTable,
} from "../storage/tables.ts";
import { IndexedMap, pair } from "./indexed_map.ts";

export function memoryKeys(): KeyTable {
  const keys = new IndexedMap<KeyRow>(({ key }) => key);
  const byRun = keys.index(({ runId }) => runId, (a, b) => compareText(a.key, b.key));
  return {
    get: (key) => keys.get(key),
    put: (row) => keys.put(row),
    delete: (key) => keys.delete(key),
    heldBy: (runId) => byRun.of(runId).first(Infinity).map(({ key }) => key),
    deleteHeldBy: (runId) => byRun.of(runId).first(Infinity).forEach(({ key }) => keys.delete(key)),
  };
}

export function memoryWaiters(): WaiterTable {
  const waits = new IndexedMap<Wait>(({ awaitedId, waiterId }) => pair(awaitedId, waiterId));
  const byAwaited = waits.index(({ awaitedId }) => awaitedId, (a, b) => compareText(a.waiterId, b.waiterId));
  return {
    add: (awaitedId, waiterId) => waits.put({ awaitedId, waiterId }),
    remove: (awaitedId, waiterId) => waits.delete(pair(awaitedId, waiterId)),
    of: (awaitedIds) => awaitedIds.flatMap((id) => byAwaited.groups.get(id)?.first(Infinity) ?? []),
  };
}

export function memoryWatches(): WatchTable {
  const keyOf = ({ watchedId, watcherId }: Watch): string => pair(watchedId, watcherId);
  const compare = (a: Watch, b: Watch): number =>
    compareText(a.watchedId, b.watchedId) || compareText(a.watcherId, b.watcherId);
  const watches = new IndexedMap<Watch & { hasEnded: boolean }>(keyOf);
  const byWatched = watches.index(({ watchedId }) => watchedId, compare);
  const byWatcher = watches.index(({ watcherId }) => watcherId, compare);
  const ended = watches.index(({ watcherId, hasEnded }) => hasEnded ? watcherId : undefined, compare);
  const watchesOf = (watchedId: string): Watch[] => byWatched.groups.get(watchedId)?.first(Infinity) ?? [];
  return {
    put: (watch, hasEnded) => watches.put({ ...watch, hasEnded }),
    delete: (watch) => watches.delete(keyOf(watch)),
    deleteOf: (watcherId) => byWatcher.of(watcherId).first(Infinity).forEach((watch) => watches.delete(keyOf(watch))),
    markEnded(watchedIds): Watch[] {
      const found = byWatched.groups.size > 0 ? watchedIds.flatMap(watchesOf) : [];
      for (const watch of found) watches.put({ ...watch, hasEnded: true });
      return found;
    },
    *marked(watcherId): Iterable<string> {
      for (const { watchedId } of ended.of(watcherId).ascending()) yield watchedId;
    },
    watchersOf: (watchedId) => watchesOf(watchedId).map(({ watcherId }) => watcherId),
  };
}

export function memoryStarts(): StartTable {
  const starts = new IndexedMap<{ id: string; bucket: string; expiresAt: number; count: number }>(({ id }) => id);
  const byBucket = starts.index(({ bucket }) => bucket, (a, b) => a.expiresAt - b.expiresAt);
  const byExpiry = starts.index(() => "", (a, b) => a.expiresAt - b.expiresAt || compareText(a.id, b.id));
  return {
    add(queue, key, expiresAt, count): void {
      const bucket = pair(queue, key);
      const id = pair(bucket, expiresAt);
      starts.put({ id, bucket, expiresAt, count: count + (starts.get(id)?.count ?? 0) });
    },
    inWindow(queue, key, now): ReturnType<StartTable["inWindow"]> {
      const counted = [...byBucket.of(pair(queue, key)).ascending(({ expiresAt }) => expiresAt <= now)];
      return { count: counted.reduce((sum, { count }) => sum + count, 0), firstExpiry: counted[0]?.expiresAt };
    },
    deleteExpired: (before) =>
      byExpiry.of().first(Infinity, ({ expiresAt }) => expiresAt <= before).forEach(({ id }) => starts.delete(id)),
  };
}

export function memoryOutbox(): OutboxTable {
  const keyOf = ({ runId, sequence }: OutboxMessage): string => pair(runId, sequence);
  const byKey = (a: OutboxMessage, b: OutboxMessage): number =>
    compareText(a.runId, b.runId) || a.sequence - b.sequence;
  const messages = new IndexedMap<OutboxMessage>(keyOf);
  const byRun = messages.index(({ runId }) => runId, byKey);
  const byRequest = messages.index(() => "", (a, b) => a.requestedAt - b.requestedAt || byKey(a, b));
  const live = messages.index(
    ({ status }) => status === "dead_lettered" ? undefined : "",
    (a, b) => a.availableAt - b.availableAt || byKey(a, b),
  );
  return {
    has: (message) => messages.get(keyOf(message)) !== undefined,
    put: (message) => messages.put(message),
    delete: (message) => messages.delete(keyOf(message)),
    deleteOf: (runId) => byRun.of(runId).first(Infinity).forEach((message) => messages.delete(keyOf(message))),
    available: (now, limit) => live.of().first(limit, ({ availableAt }) => availableAt <= now),
    oldest: (limit) => byRequest.of().first(limit),
  };
}

export function memoryTallies(): TallyTable {
  const groupOf = ({ queue, status }: Tally): string => pair(queue, status);
  const keyOf = (tally: Tally): string => pair(groupOf(tally), tally.minute);
  const tallies = new IndexedMap<Tally>(keyOf);
  const byMinute = tallies.index(() => "", (a, b) => a.minute - b.minute || compareText(groupOf(a), groupOf(b)));
  return {
    add(tally): void {
      const { count = 0, durationMs = 0 } = tallies.get(keyOf(tally)) ?? {};
      if (count + tally.count === 0) tallies.delete(keyOf(tally));
      else tallies.put({ ...tally, count: count + tally.count, durationMs: durationMs + tally.durationMs });
    },
    since: (minute) => [...byMinute.of().ascending((tally) => tally.minute < minute)],
  };
}
