import { type Logger, RunlaneError } from "@runlane/core";
import type { Migration } from "@runlane/core/adapter";
import type { Connection } from "../connection.ts";

/** The version of the layout in `scripts/base.ts`. */
const formatVersion = 1;
const oldestServer = 7;

/** Checks the server and the stored format, and says whether the server keeps what it has acknowledged. */
export async function checkServer(connection: Connection, logger: Logger): Promise<{ isDurable: boolean }> {
  const { address } = connection.settings;
  // INFO, because hosted servers tend to forbid CONFIG.
  const info = await connection.use((client) => client.info());
  const setting = (name: string): string => new RegExp(`^${name}:(.*?)\r?$`, "m").exec(info)?.[1] ?? "";
  if (parseInt(setting("redis_version")) < oldestServer) {
    refuse(connection, `it is version ${setting("redis_version")}, and Runlane needs ${oldestServer}.`);
  }

  await migrate(connection, false);

  // Our keys never expire, so a policy that evicts only those which do is harmless.
  const mayEvict = setting("maxmemory") !== "0" && setting("maxmemory_policy").startsWith("allkeys");
  const risks = [
    ...setting("aof_enabled") === "1"
      ? []
      : [`has no append-only file, so a restart loses runs. Set "appendonly yes".`],
    ...mayEvict ? [`may evict keys, and with them runs. Set "maxmemory-policy noeviction".`] : [],
  ];
  for (const risk of risks) logger.warn({ address }, `Redis ${risk}`);
  return { isDurable: risks.length === 0 };
}

/** Reads the stored format version and, unless this is a dry run, records one where there is none. */
export async function migrate(connection: Connection, dryRun: boolean): Promise<Migration> {
  const { tag } = connection.settings;
  const key = `${tag}:format`;
  const stored = await connection.use(async (client) =>
    await client.get(key) ?? (dryRun ? null : await client.set(key, formatVersion, "NX", "GET"))
  );
  if (stored === null) return { from: 0, to: formatVersion, sql: `SET ${JSON.stringify(key)} ${formatVersion} NX` };
  if (stored === String(formatVersion)) return { from: formatVersion, to: formatVersion, sql: "" };
  const found = `${tag} has format version ${JSON.stringify(stored)}`;
  return refuse(connection, `${found}, and this Runlane knows only ${formatVersion}. Upgrade Runlane.`);
}

function refuse({ settings: { address } }: Connection, reason: string): never {
  throw new RunlaneError({ code: "configuration_invalid", message: `Cannot use Redis at ${address}: ${reason}` });
}
