import type { CatalogItem } from "@runlane/core/adapter";
import type { Database, NamedTable, Tables } from "../storage/tables.ts";
import { MemoryHistory } from "./history_table.ts";
import { IndexedMap } from "./indexed_map.ts";
import { MemoryLines } from "./line_tables.ts";
import { MemoryRuns } from "./run_table.ts";
import { memorySchedules } from "./schedule_table.ts";
import { memoryKeys, memoryOutbox, memoryStarts, memoryTallies, memoryWaiters, memoryWatches } from "./side_tables.ts";

/** Tables in this process's memory. Closing keeps them, so that a later runtime can use the same lane. */
export function memoryDatabase(): Database {
  const environments = new Map<string, Tables>();
  // Work on the tables never waits, so it is atomic as it stands.
  const run = <T>(environment: string, work: (tables: Tables) => T): Promise<T> => {
    if (!environments.has(environment)) environments.set(environment, memoryTables());
    return Promise.resolve(work(environments.get(environment)!));
  };
  return { start: () => Promise.resolve(), close: () => Promise.resolve(), read: run, write: run };
}

function memoryTables(): Tables {
  const catalog: Partial<Record<CatalogItem["kind"], NamedTable<CatalogItem>>> = {};
  const lines = new MemoryLines();
  return {
    runs: new MemoryRuns(),
    history: new MemoryHistory(),
    keys: memoryKeys(),
    waiters: memoryWaiters(),
    watches: memoryWatches(),
    lines,
    turns: lines.turns,
    starts: memoryStarts(),
    outbox: memoryOutbox(),
    tallies: memoryTallies(),
    totals: namedTable(),
    paused: namedTable(),
    schedules: namedTable(),
    storedSchedules: memorySchedules(),
    catalog: (kind) => catalog[kind] ??= namedTable(),
  };
}

function namedTable<Item extends { readonly id: string }>(): NamedTable<Item> {
  return new IndexedMap<Item>(({ id }) => id);
}
