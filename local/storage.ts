import { resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { fullCapabilities, type Storage } from "@runlane/core/adapter";
import { Input } from "@runlane/core/internal";
import { memoryDatabase } from "./memory/database.ts";
import { SqliteDatabase } from "./sqlite/database.ts";
import { tableStorage } from "./storage/table_storage.ts";

const capabilities = {
  ...fullCapabilities,
  boundsReads: true,
  rewritesRuns: true,
  watchesRuns: true,
  storesSchedules: true,
  prunesByRetention: true,
  sharesQueues: true,
  debouncesRuns: true,
  indexesTags: true,
  keepsRunOptions: true,
  createsOnCommit: true,
};

/** Where a local store keeps its runs. */
export interface LocalStorageOptions {
  /** A SQLite file, created if need be. Without this, runs live in memory and end with the process. */
  readonly path?: string | URL;
}

/** A store in memory, or in a SQLite file that the processes of one machine can share. */
export function createLocalStorage(options: LocalStorageOptions = {}): Storage {
  const input = new Input("create the local storage", "configuration_invalid");
  const { path } = input.options("options", options, ["path"]);
  if (path === undefined) {
    return tableStorage(
      "memory",
      { ...capabilities, durableState: false, processLocalState: true },
      memoryDatabase(),
    );
  }
  const file = toPath(path);
  if (!file || file === ":memory:") {
    return input.expected("path", "a file's path or URL, or left out to keep runs in memory", path);
  }
  return tableStorage("sqlite", capabilities, new SqliteDatabase(resolve(file)));
}

/** `import.meta.resolve` gives a URL as text, which would otherwise be taken for a folder named "file:". */
function toPath(path: string | URL): string | undefined {
  if (typeof path === "string" && !path.startsWith("file://")) return path;
  try {
    return fileURLToPath(path);
  } catch {
    return undefined;
  }
}
