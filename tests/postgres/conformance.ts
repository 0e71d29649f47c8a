import { laneConformance, storageConformance, transportConformance } from "@runlane/core/testing";
import { postgresLane, type PostgresOptions, postgresStorage } from "@runlane/lane-postgres";
import { forFile } from "../servers/for_file.ts";

/** Registers all three suites on the database that `options` leads to. */
export function testConformance(label: string, options: () => Promise<PostgresOptions>): void {
  // Connecting is most of what a case costs, so the lane's cases share one that stays started.
  const shared = forFile(async () => {
    const lane = postgresLane(await options());
    await lane.start({ logger: console });
    return { lane, [Symbol.asyncDispose]: (): Promise<void> => lane.close() };
  });
  const suites = {
    storage: storageConformance(async () => postgresStorage(await options())),
    transport: transportConformance(async () => postgresLane(await options()).transport),
    lane: laneConformance(async () => (await shared()).lane),
  };
  for (const [suite, cases] of Object.entries(suites)) {
    for (const { name, run } of cases) Deno.test(`${label} ${suite}: ${name}`, run);
  }
}
