import { type Figures, inProcess, medians, type Plan, printTable, ratio } from "../rounds.ts";
import { inFreshDatabase, installPeers, startDurablePostgres } from "../stage.ts";

const systems = { Runlane: "subjects/runlane_steps.ts", DBOS: "peers/dbos.ts", OpenWorkflow: "peers/openworkflow.ts" };
const sizes = { steps: [1000, 10_000], children: [1000, 10_000], waiting: [1000, 100_000] };

/** Durable steps beside the peers, and how one workflow and an idle worker scale. */
export async function run(plan: Plan): Promise<void> {
  const node = installPeers();
  await using server = await startDurablePostgres();
  const measure = (script: string, ...args: (string | number)[]) => (): Promise<Figures> =>
    inFreshDatabase(server, (url) => inProcess(script, [...args, url], script.startsWith("peers/") ? node : undefined));
  const found = await medians(
    plan,
    Object.fromEntries([
      ...Object.entries(systems).map(([name, script]) => [name, measure(script, 1000)]),
      ...Object.entries(sizes).flatMap(([kind, counts]) =>
        counts.map((count) => [`${count} ${kind}`, measure("subjects/workflow_scale.ts", kind, count)])
      ),
    ]),
  );

  printTable(
    ["1,000 workflows of 10 steps, 100 at once", "Steps/s", "Runlane over it (target: 5x)"],
    Object.keys(systems).map((
      name,
    ) => [name, found[name]?.rate, name === "Runlane" ? "" : ratio(found.Runlane?.rate, found[name]?.rate)]),
  );
  printTable(
    ["One workflow", "1,000: ms", "10,000: ms", "Ratio (target: 15x at most)"],
    (["steps", "children"] as const).map((kind) => {
      const [small, large] = sizes[kind].map((count) => found[`${count} ${kind}`]?.ms);
      return [kind, small, large, ratio(large, small)];
    }),
  );
  printTable(
    ["Waiting workflows", "Idle worker's heap, MiB", "Its store calls/s"],
    sizes.waiting.map((
      count,
    ) => [count, found[`${count} waiting`]?.heapMiB, found[`${count} waiting`]?.callsPerSecond]),
  );
}
