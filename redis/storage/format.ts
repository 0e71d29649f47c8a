import type { Logger, RunlaneError } from "@runlane/core";
import type { Migration } from "@runlane/core/adapter";
import { whyTooNew } from "@runlane/core/internal";
import type { Connection } from "../connection.ts";
import { cannotUse } from "../errors.ts";
import { Script } from "../script.ts";

/** The version of the layout in `scripts/lib/context.lua`. Format 2 only adds to that of 1, so nothing is converted. */
const formatVersion = 2;
/** The oldest format whose Runlane may start on what this one has written. It is stored after the version that says so. */
const oldestFormat = `${formatVersion}:2`;

/** A full server must take the record, or nothing starts. */
const recordScript = new Script("record_format", { evenWhenFull: true });

/** Brings the format up to date at a start. */
export async function openFormat(connection: Connection, logger: Logger): Promise<void> {
  const { address, tag } = connection.settings;
  const from = await readVersion(connection);
  if (from >= formatVersion) return;
  const wasLost = from === 0 && await holdsData(connection);
  try {
    if (!await record(connection, from)) return await openFormat(connection, logger);
  } catch (error) {
    if (from === 0 && !wasLost) throw error;
    // Nothing needs converting, so a login or a server that takes no writes can still be read from.
    const reason = (error as RunlaneError).message;
    return logger.warn(
      { address },
      `Format ${formatVersion} was not recorded, and is left to a later start. ${reason}`,
    );
  }
  if (!wasLost) return;
  logger.warn(
    { address },
    `Redis holds Runlane's data, but the key ${tag}:format was gone, and has been written again. ` +
      "Whatever evicted or deleted it may have taken runs too: check the server's maxmemory-policy.",
  );
}

/** Reads the stored format version and, unless this is a dry run, brings it up to date. */
export async function migrate(connection: Connection, dryRun: boolean): Promise<Migration> {
  const from = await readVersion(connection);
  if (from >= formatVersion) return { from, to: formatVersion, sql: "" };
  if (!dryRun && !await record(connection, from)) return await migrate(connection, dryRun);
  const [versionKey, oldestKey] = keysOf(connection).map((key) => JSON.stringify(key));
  return { from, to: formatVersion, sql: `SET ${oldestKey} ${oldestFormat}\nSET ${versionKey} ${formatVersion}` };
}

/** The version stays alone in its key, where a Runlane of format 1 looks for it and refuses any other than its own. */
function keysOf({ settings: { tag } }: Connection): [version: string, oldest: string, first: string] {
  return [`${tag}:format`, `${tag}:format:oldest`, `${tag}:format:first`];
}

/** The stored version, or 0 for none. It throws if this Runlane must leave the store alone. */
async function readVersion(connection: Connection): Promise<number> {
  const { settings } = connection;
  const [versionKey, oldestKey] = keysOf(connection);
  const [version] = await readNumbers(connection, versionKey, /^([1-9]\d{0,8})$/);
  const [saidBy, oldest] = await readNumbers(connection, oldestKey, /^([1-9]\d{0,8}):([1-9]\d{0,8})$/);
  // Where one key was lost, the other still tells the version.
  const stored = version ?? saidBy ?? 0;
  const reason = whyTooNew({ version: stored, oldest: saidBy === stored ? oldest : undefined }, formatVersion);
  if (reason) throw cannotUse(settings, `under the prefix ${settings.tag}, ${reason}`);
  return version ?? 0;
}

async function readNumbers(connection: Connection, key: string, pattern: RegExp): Promise<number[]> {
  const text = await connection.use((client) => client.get(key));
  if (text === null) return [];
  const match = pattern.exec(text);
  if (match) return match.slice(1).map(Number);
  const found = `${key} holds ${JSON.stringify(text.slice(0, 40))}, which is no format version`;
  throw cannotUse(connection.settings, `${found}. If another program uses this prefix, give Runlane another.`);
}

/** Says whether it wrote. It does not if another process has changed the version since it was read. */
async function record(connection: Connection, from: number): Promise<boolean> {
  const args = [...keysOf(connection), from || "", formatVersion, oldestFormat];
  return await connection.use((client) => client.eval(recordScript.source, 3, ...args)) === 1;
}

/** Looks at a sample of the database, which may be large and shared. A login that may not scan finds nothing. */
async function holdsData(connection: Connection): Promise<boolean> {
  const pattern = `${connection.settings.tag.replace(/[\\*?[\]]/g, "\\$&")}:*\x1f*`;
  const found = await connection.use((client) => client.scan(0, "MATCH", pattern, "COUNT", 10_000)).catch(() => {});
  return Boolean(found?.[1].length);
}
