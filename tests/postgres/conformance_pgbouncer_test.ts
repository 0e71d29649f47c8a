import { laneConformance } from "@runlane/core/testing";
import { postgresLane, type PostgresOptions, postgresStorage } from "@runlane/lane-postgres";
import { forFile, laneForFile } from "../servers/for_file.ts";
import { startPgBouncer } from "../servers/pgbouncer.ts";
import { serverForFile } from "../servers/postgres.ts";
import { isMissing } from "../servers/programs.ts";
import { isNoFurtherSeed, storageCasesOn } from "./conformance.ts";

const ignore = isMissing("pgbouncer");
const server = serverForFile();
const pooler = forFile(async () => await startPgBouncer(await server()));
const pooled = async (): Promise<PostgresOptions> => ({ connectionString: (await pooler()).url, pooler: true });
const lane = laneForFile(async () => postgresLane({ ...await pooled(), listenConnectionString: (await server()).url }));

// Behind a pooler every statement is planned afresh, so these are the groups that a pooler could break, not all.
const storageCases = storageCasesOn(lane, async () => postgresStorage(await pooled()))
  .filter(({ name }) => !/^(list|filter|history|round trip):/.test(name))
  .filter(isNoFurtherSeed);
const laneCases = laneConformance(lane).filter(({ name }) =>
  /^(keys|leases|cancellation|schedules|reading):/.test(name)
);

for (const { name, run } of storageCases) Deno.test(`PgBouncer storage: ${name}`, { ignore }, run);
for (const { name, run } of laneCases) Deno.test(`PgBouncer lane: ${name}`, { ignore }, run);
