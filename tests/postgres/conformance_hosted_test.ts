import { postgresLane, type PostgresOptions, postgresStorage } from "@runlane/lane-postgres";
import { forFile, laneForFile } from "../servers/for_file.ts";
import { serverForFile } from "../servers/postgres.ts";
import { TcpProxy } from "../servers/proxy.ts";
import { isNoFurtherSeed, storageCasesOn } from "./conformance.ts";

// One pass has both, since neither could hide a fault of the other.
const server = serverForFile({ settings: { wal_level: "logical" } });
const proxy = forFile(async () => {
  const { sql, url } = await server();
  await sql`create publication p for all tables`;
  // Cases would fail under this default, if Runlane's own were lost with the other settings.
  await sql`alter database postgres set default_transaction_isolation = serializable`;
  return Object.assign(await TcpProxy.start(url), { dropsStartupParameters: true });
});
const hosted = async (): Promise<PostgresOptions> => ({ connectionString: (await proxy()).url });
const lane = laneForFile(async () => postgresLane(await hosted()));

const cases = storageCasesOn(lane, async () => postgresStorage(await hosted())).filter(isNoFurtherSeed);
for (const { name, run } of cases) {
  Deno.test(`published, behind a proxy that drops settings: ${name}`, run);
}
