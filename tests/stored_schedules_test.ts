import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { createRunlane, task } from "@runlane/core";
import { t } from "@runlane/core/schema";
import { createControlledClock } from "@runlane/core/testing";
import { createLocalLane } from "@runlane/lane-local";
import { range } from "../core/testing/lane/tasks.ts";
import { withFile } from "../local/testing/file.ts";
import { testOnMemory } from "./on_memory.ts";
import { assertFlatScheduleCosts, tasks } from "./schedule_costs.ts";

testOnMemory("a stored payload may hold custom types, and its injected fields are new in each run", async (f) => {
  const link = t.custom({
    name: "Link",
    validate: (value) => value instanceof URL,
    encode: (url: URL) => url.href,
    decode: (href: string) => new URL(href),
  });
  const schema = t.struct({ link, at: t.datetime().inject("now") });
  const visit = task({ id: "visit", schema, run: ({ link, at }) => `${link.host} ${at}` });
  const app = f.runtime({ tasks: [visit] });
  await app.setSchedule(visit, { id: "s", every: "1h", payload: { link: new URL("https://example.com") } });
  f.clock.advance("1h");
  const outputs = (await app.drain({ maintenance: true })).map(({ output }) => output);
  assert.deepEqual(outputs, ["example.com 2026-01-01T01:00:00.000Z"]);
});

testOnMemory("a damaged schedule fails the tick, but only after all the others have fired", async (f) => {
  const app = f.runtime({ tasks });
  await Promise.all(range(150).map((n) => app.setSchedule("digest", { id: `${n}`, every: "1h" })));
  const next = { id: "damaged", revision: "1", group: "digest", dueAt: 0, body: "{" };
  const scope = { environment: f.environment.name, now: 0 };
  await f.lane.storage.changeStoredSchedules!(scope, [{ id: next.id, next, runs: [] }]);
  f.clock.advance("1h");
  await assert.rejects(app.tick(), /Stored schedule "damaged" is damaged/);
  assert.equal((await app.stats())[0]!.counts.queued, 150);
  await app.deleteSchedule("damaged");
  await app.tick();
});

/** SQLite reads a page at a time, and Linux counts each thread's calls. */
function readCalls(): number {
  return Number(/syscr: (\d+)/.exec(readFileSync("/proc/thread-self/io", "utf8"))![1]);
}

Deno.test(
  "on SQLite, a hundred times the stored schedules do not double the pages of any call",
  { ignore: Deno.build.os !== "linux" },
  () =>
    withFile(async (path) => {
      const clock = createControlledClock();
      await using app = createRunlane({ lane: createLocalLane({ path }), tasks, clock });
      await assertFlatScheduleCosts(app, clock, async (work) => {
        // Nothing is cached after a start.
        await app.close();
        await app.start();
        const before = readCalls();
        await work();
        return readCalls() - before;
      });
    }),
);
