import type { StorageCapabilities } from "../../contracts/storage.ts";
import type { LaneCases, LaneFixture } from "./fixture.ts";

/** The same cases, which pass without being checked on a store that lacks one of these capabilities. */
export function needing(needs: readonly (keyof StorageCapabilities)[], cases: LaneCases): LaneCases {
  const has = (f: LaneFixture): boolean => needs.every((need) => f.lane.storage.capabilities[need]);
  return Object.fromEntries(
    Object.entries(cases).map(([name, body]) => [name, (f: LaneFixture) => has(f) ? body(f) : Promise.resolve()]),
  );
}
