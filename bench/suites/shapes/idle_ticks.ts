import { type Comparison, measureChosen, printComparisons } from "../../comparisons.ts";
import { inProcess } from "../../launch.ts";
import { type Figures, type Plan, scaled } from "../../rounds.ts";
import { Stores, type Template } from "../../stores.ts";

/** What a tick with nothing due takes beside a hundred stored schedules, and beside a hundred thousand. */
export async function compareIdleTicks(plan: Plan): Promise<void> {
  await using stores = new Stores();
  const all: Comparison[] = [];
  for (const store of ["postgres", "redis", "sqlite"] as const) {
    for (const [size, count] of Object.entries({ "100": 100, "100k": scaled(plan, 100_000) })) {
      const act = (action: string, url: string): Promise<Figures> =>
        inProcess(plan.host, "subjects/idle_tick.ts", [action, count, url]);
      const template: Template = { fill: (url) => act("fill", url) };
      all.push({
        name: `${store}/schedules-${size}/idle-tick/runlane`,
        base: `${store}/schedules-100/idle-tick/runlane`,
        targets: { "idle tick": "≤ 2x" },
        measure: () => stores.inFresh(store, (url) => act("time", url), template),
      });
    }
  }
  printComparisons("Base: 100 schedules", all, await measureChosen(plan, all));
}
