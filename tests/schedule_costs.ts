import assert from "node:assert/strict";
import { type Runlane, task } from "@runlane/core";
import type { ControlledClock } from "@runlane/core/testing";
import { range } from "../core/testing/lane/tasks.ts";

export const tasks = ["digest", "probe"].map((id) => task({ id, run() {} }));

/** Asserts that no call costs twice as much beside 10,000 stored schedules as beside 100, by a store's own measure. */
export async function assertFlatScheduleCosts(
  app: Runlane,
  clock: ControlledClock,
  costOf: (work: () => Promise<unknown>) => Promise<number>,
): Promise<void> {
  const calls: Record<string, () => Promise<unknown>> = {
    "set": () => app.setSchedule("probe", { id: "probe", every: "1m" }),
    "idle tick": () => app.tick(),
    "tick with one due"() {
      clock.advance("1m");
      return app.tick().then(({ materialized }) => assert.equal(materialized, 1));
    },
    "pause": () => app.pauseSchedule("probe"),
    "page": () => app.schedules({ limit: 5, prefix: "digest 9" }),
    "stalls": () => app.stalls(),
    "delete": () => app.deleteSchedule("probe"),
  };
  const costsBeside = async (count: number): Promise<Record<string, number>> => {
    await Promise.all(range(count).map((n) => app.setSchedule("digest", { id: `digest ${n}`, every: "1d" })));
    // The first round prepares statements, and announces the runtime.
    for (const call of Object.values(calls)) await call();
    const costs: Record<string, number> = {};
    for (const [name, call] of Object.entries(calls)) costs[name] = await costOf(call);
    return costs;
  };
  const [few, many] = [await costsBeside(100), await costsBeside(10_000)];
  // A tree that is one level deeper adds a page to each lookup.
  const grown = Object.keys(calls).filter((name) => few[name] === 0 || many[name]! > 2 * few[name]! + 5);
  assert.deepEqual(grown, [], JSON.stringify({ few, many }));
}
