import { createLocalLane } from "@runlane/lane-local";
import { LaneFixture } from "../core/testing/lane/fixture.ts";

/** Registers a test of core, which needs some lane but no particular one. It fails if it leaves a timer behind. */
export function testOnMemory(name: string, body: (fixture: LaneFixture) => Promise<void>): void {
  Deno.test(name, { sanitizeOps: true, sanitizeResources: true }, () => LaneFixture.use(createLocalLane(), body));
}
