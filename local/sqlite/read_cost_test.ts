import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import type { RunQuery } from "@runlane/core/adapter";
import { Fixture, type RunOptions } from "../../core/testing/storage/fixture.ts";
import { quietContext } from "../../core/testing/storage/quiet_context.ts";
import { cancelled, times } from "../../core/testing/storage/samples.ts";
import { createLocalStorage } from "../storage.ts";
import { withFile } from "../testing/file.ts";

const list = (query: Partial<RunQuery>) => ({ storage, scope }: Fixture) =>
  storage.listRuns(scope, { sortBy: "created_at", direction: "desc", limit: 20, ...query });

const reads: Record<string, (store: Fixture) => Promise<unknown>> = {
  "queues": ({ storage, scope }) => storage.listQueues(scope),
  "backlog": ({ storage, scope }) => storage.listBacklog!(scope, 10_000),
  "first page": list({}),
  "rare task": list({ taskIds: ["rare"] }),
  "rare task by update": list({ taskIds: ["rare"], sortBy: "updated_at" }),
  "rare task and status": list({ taskIds: ["rare"], statuses: ["queued", "cancelled"] }),
  "rare queue": list({ queues: ["rare"] }),
  "rare tag": list({ tags: ["rare"] }),
  "common tag": list({ tags: ["common"] }),
  "common task": list({ taskIds: ["t"] }),
  "common task and rare status": list({ taskIds: ["t"], statuses: ["failed"] }),
  "first claim, beside an unknown task": (store) => store.claim({ queues: [{ name: "q" }], taskIds: ["rare"] }),
};

/** SQLite reads a page at a time, and Linux counts each thread's calls. */
function readCalls(): number {
  return Number(/syscr: (\d+)/.exec(readFileSync("/proc/thread-self/io", "utf8"))![1]);
}

/** The pages that each read takes from the file when nothing is cached, beside so many thousand runs. */
async function pagesBeside(kind: "backlog" | "history", thousands: number): Promise<Record<string, number>> {
  const pages: Record<string, number> = {};
  await withFile(async (path) => {
    const storage = createLocalStorage({ path });
    const store = new Fixture(storage, quietContext, "default");
    await storage.start(quietContext);
    await store.addAll([["a", { taskId: "rare", tags: ["rare"] }], ["b", { queue: "rare" }]]);
    for (let batch = 0; batch < thousands; batch++, store.now++) {
      const kinds = (
        n: number,
      ): RunOptions[] => [{ tags: ["common"] }, { concurrencyKey: `k${n}` }, { priority: 1 }, {
        runAt: store.now + 1e6,
      }];
      const runs = await store.addAll(times(1000, (n) => [`r${batch} ${n}`, kinds(n)[n % 4]!]));
      if (kind === "history") await store.commit(...runs.map((run) => store.change(run, cancelled)));
    }
    for (const [name, read] of Object.entries(reads)) {
      await storage.close();
      await storage.start(quietContext);
      const before = readCalls();
      await read(store);
      pages[name] = readCalls() - before;
    }
    await storage.close();
  });
  return pages;
}

for (const kind of ["backlog", "history"] as const) {
  Deno.test(
    `at ten times the ${kind}, no read takes twice the pages`,
    { ignore: Deno.build.os !== "linux" },
    async () => {
      const [few, many] = [await pagesBeside(kind, 2), await pagesBeside(kind, 20)];
      const grown = Object.keys(reads).filter((name) => many[name]! >= 2 * few[name]!);
      assert.deepEqual(grown, [], JSON.stringify({ few, many }));
    },
  );
}
