import type { Plan } from "../rounds.ts";
import { compareHeldSnapshots } from "./shapes/held_snapshot.ts";
import { compareIdleTicks } from "./shapes/idle_ticks.ts";
import { compareReads } from "./shapes/reads.ts";
import { compareTasksAndTenants } from "./shapes/tasks_and_tenants.ts";

/**
 * The shapes that production has, each over a base that was measured in the same rounds. A measurement is named
 * `STORE/SHAPE/WORKLOAD/SYSTEM`, and `--only` brings in the base of each one that it names.
 */
export async function run(plan: Plan): Promise<void> {
  await compareTasksAndTenants(plan);
  await compareReads(plan);
  await compareIdleTicks(plan);
  await compareHeldSnapshots(plan);
}
