import { laneConformance, storageConformance, transportConformance } from "@runlane/core/testing";
import { postgresLane, type PostgresOptions, postgresStorage } from "@runlane/lane-postgres";

/** Registers all three suites on the database that `options` leads to. */
export function testConformance(label: string, options: () => Promise<PostgresOptions>): void {
  const suites = {
    storage: storageConformance(async () => postgresStorage(await options())),
    transport: transportConformance(async () => postgresLane(await options()).transport),
    lane: laneConformance(async () => postgresLane(await options())),
  };
  for (const [suite, cases] of Object.entries(suites)) {
    for (const { name, run } of cases) Deno.test(`${label} ${suite}: ${name}`, run);
  }
}
