import type { StorageCapabilities } from "../../contracts/storage.ts";
import type { LaneCases, LaneFixture } from "./fixture.ts";

/** The same cases, which a store without the capability passes without being checked. */
export function needing(capability: keyof StorageCapabilities, cases: LaneCases): LaneCases {
  return Object.fromEntries(
    Object.entries(cases).map(([name, body]) => [
      name,
      (f: LaneFixture) => f.lane.storage.capabilities[capability] ? body(f) : Promise.resolve(),
    ]),
  );
}
