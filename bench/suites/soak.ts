import { inProcess } from "../launch.ts";
import { type Plan, printTable } from "../rounds.ts";
import { inFreshDatabase, startDurablePostgres } from "../stage.ts";

const columns = {
  rate: "Runs/s",
  p50: "Start p50 ms",
  p99: "Start p99 ms",
  heap: "Heap MiB",
  resident: "Resident MiB",
  tables: "Tables MiB",
  finished: "Runs kept",
};

/** Ten minutes of steady load on PostgreSQL, with retention. It is run once, whatever the rounds. */
export async function run({ host, scale }: Plan, periodSeconds = 60 * scale): Promise<void> {
  await using server = await startDurablePostgres();
  const found = await inFreshDatabase(server, (url) => inProcess(host, "subjects/soak.ts", [periodSeconds, url]));
  printTable(
    ["Minute", ...Object.values(columns)],
    Array.from(
      { length: 10 },
      (_, n) => [`${n + 1}`, ...Object.keys(columns).map((name) => found[`${name} ${n + 1}`])],
    ),
  );
}
