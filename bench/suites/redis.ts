import { startRedis } from "../../tests/servers/redis.ts";
import { type Figures, inProcess, medians, type Plan, printTable, ratio } from "../rounds.ts";
import { installPeers } from "../stage.ts";

const systems = { Runlane: "subjects/runlane.ts", BullMQ: "peers/bullmq.ts" };
const counts = { serial: 3000, concurrent: 50_000, bulk: 50_000, drain: 50_000 };

/** Runlane and BullMQ in turn, each on a new Redis that syncs its append-only file at every write. */
export async function run(plan: Plan): Promise<void> {
  const node = installPeers();
  const measure = async (script: string, workload: string, count: number): Promise<Figures> => {
    await using redis = await startRedis();
    const start = (workload: string): Promise<Figures> =>
      inProcess(script, [workload, count, redis.url], script.startsWith("peers/") ? node : undefined);
    if (workload === "drain") await start("fill");
    return await start(workload);
  };
  const pairs = Object.entries(counts).flatMap(([workload, count]) =>
    Object.entries(systems).map(([name, script]) => [`${workload}: ${name}`, () => measure(script, workload, count)])
  );
  const found = await medians(plan, Object.fromEntries(pairs));
  printTable(
    ["Per second", "Runlane", "BullMQ", "Ratio (target: 1.2x, but for serial)"],
    Object.keys(counts).map((workload) => {
      const [ours, theirs] = Object.keys(systems).map((name) => found[`${workload}: ${name}`]?.rate);
      return [workload, ours, theirs, ratio(ours, theirs)];
    }),
  );
}
