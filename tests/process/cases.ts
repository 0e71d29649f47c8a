import type { ConformanceCase } from "@runlane/core/testing";
import { contentionCases, writeToNewStore } from "./contention_cases.ts";
import { leaseCases } from "./lease_cases.ts";
import { Stage } from "./stage.ts";
import { timeCases } from "./time_cases.ts";

/** The faults that take real processes, on the store at `url`. The first case wants that store to be new. */
export function processCases(url: string): ConformanceCase[] {
  const cases = {
    "ten processes set up a new store and write to it at once, and none sees an error": writeToNewStore,
    ...leaseCases,
    ...timeCases,
    ...contentionCases,
  };
  return Object.entries(cases).map(([name, run]) => ({
    name,
    async run(): Promise<void> {
      await using stage = new Stage(url);
      await run(stage);
    },
  }));
}
