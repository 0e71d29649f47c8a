import { startRedis } from "../../tests/servers/redis.ts";
import { type Figures, inProcess, medians, type Plan, printTable, ratio } from "../rounds.ts";
import { analyze, inFreshDatabase, installPeers, startDurablePostgres } from "../stage.ts";

interface System {
  readonly script: string;
  readonly variant?: string;
  /** It takes over 30 seconds for 50,000 jobs, one a commit, so it gets fewer. */
  readonly slowAt?: readonly string[];
}

const [ours, oursAhead, tuned, onRedis] = ["Runlane", "Runlane, prefetch", "graphile-worker, tuned", "BullMQ on Redis"];
const systems: Record<string, System> = {
  [ours]: { script: "subjects/runlane.ts" },
  [oursAhead]: { script: "subjects/runlane.ts", variant: "prefetch" },
  "graphile-worker": { script: "peers/graphile_worker.ts", slowAt: ["concurrent", "drain"] },
  [tuned]: { script: "peers/graphile_worker.ts", variant: "tuned" },
  "pg-boss": { script: "peers/pg_boss.ts", slowAt: ["concurrent"] },
  "BullMQ on PostgreSQL": { script: "peers/bullmq.ts", slowAt: ["concurrent", "drain"] },
  [onRedis]: { script: "peers/bullmq.ts" },
};
const counts: Record<string, number> = { serial: 3000, concurrent: 50_000, bulk: 50_000, drain: 50_000, latency: 500 };

/** Runlane and its peers in turn, on one server. */
export async function run(plan: Plan): Promise<void> {
  const node = installPeers();
  await using server = await startDurablePostgres();
  console.log(`PostgreSQL ${(await server.sql`show server_version`)[0]!.server_version}`);

  const measure = async (name: string, workload: string): Promise<Figures> => {
    const { script, variant = "", slowAt } = systems[name]!;
    const count = counts[workload]! / (slowAt?.includes(workload) ? 5 : 1);
    const on = async (url: string): Promise<Figures> => {
      const start = (workload: string): Promise<Figures> =>
        inProcess(script, [workload, count, url, variant], script.startsWith("peers/") ? node : undefined);
      if (workload === "drain") await start("fill");
      // Without statistics some peers get a bad plan, until autovacuum happens to come by.
      if (workload === "drain" && name !== onRedis) await analyze(url);
      return await start(workload);
    };
    if (name !== onRedis) return await inFreshDatabase(server, on);
    await using redis = await startRedis();
    return await on(redis.url);
  };
  // A variant only changes the worker.
  const pairs = Object.keys(counts).flatMap((workload) =>
    Object.keys(systems).filter((name) => !systems[name]!.variant || ["drain", "latency"].includes(workload))
      .map((name) => [`${workload}: ${name}`, () => measure(name, workload)])
  );
  report(await medians(plan, Object.fromEntries(pairs)));
}

function report(found: Record<string, Figures>): void {
  const of = (name: string, workload: string, figure = "rate"): number | undefined =>
    found[`${workload}: ${name}`]?.[figure];
  printTable(
    ["", "Serial/s", "100 callers/s", "Bulk/s", "Drain/s", "Start p50 ms", "Start p99 ms", "Worker MiB"],
    Object.keys(systems).map((name) => [
      name,
      ...["serial", "concurrent", "bulk", "drain"].map((workload) => of(name, workload)),
      ...[of(name, "latency", "p50"), of(name, "latency", "p99"), of(name, "drain", "peakMiB")],
    ]),
  );

  const peers = Object.keys(systems).filter((name) => !name.startsWith(ours));
  const onPostgres = peers.filter((name) => name !== onRedis);
  const most = (names: string[], workload: string): number =>
    Math.max(...names.flatMap((name) => of(name, workload) ?? []));
  const least = (names: string[], workload: string, figure: string): number =>
    Math.min(...names.flatMap((name) => of(name, workload, figure) ?? []));
  printTable(["Runlane over", "Ratio", "Target"], [
    ["serial: best PostgreSQL peer", ratio(of(ours, "serial"), most(onPostgres, "serial")), "≥ 1.3x"],
    ["100 callers: best PostgreSQL peer", ratio(of(ours, "concurrent"), most(onPostgres, "concurrent")), "≥ 10x"],
    ["100 callers: BullMQ on Redis", ratio(of(ours, "concurrent"), of(onRedis, "concurrent")), "> 1x"],
    ["bulk: best peer", ratio(of(ours, "bulk"), most(peers, "bulk")), "≥ 1.2x"],
    [
      "drain: best peer but tuned graphile-worker",
      ratio(of(ours, "drain"), most(peers.filter((name) => name !== tuned), "drain")),
      "≥ 1.25x",
    ],
    ["drain with prefetch: tuned graphile-worker", ratio(of(oursAhead, "drain"), of(tuned, "drain")), "≥ 1x"],
    ...["p50", "p99"].map((figure) => [
      `start ${figure}: best PostgreSQL peer`,
      ratio(of(ours, "latency", figure), least(onPostgres, "latency", figure)),
      "≤ 0.8x",
    ]),
    [
      "worker memory: graphile-worker",
      ratio(of(ours, "drain", "peakMiB"), of("graphile-worker", "drain", "peakMiB")),
      "< 1x",
    ],
  ]);
}
