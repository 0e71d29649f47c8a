// How retention walks a large history. What it prunes and spares is in the lane conformance suite.
import assert from "node:assert/strict";
import { createLane, createRunlane, type Retention } from "@runlane/core";
import { createLocalLane, createLocalStorage } from "@runlane/lane-local";
import { assertRefused } from "../core/testing/lane/assertions.ts";
import type { LaneFixture } from "../core/testing/lane/fixture.ts";
import { echo, range } from "../core/testing/lane/tasks.ts";
import { testOnMemory } from "./on_memory.ts";

const retention = { succeeded: "1m" };

async function finish(f: LaneFixture, count: number, idempotencyKeyTTL?: string): Promise<void> {
  await using app = f.runtime({ tasks: [echo] });
  const keyed = () => idempotencyKeyTTL ? { idempotencyKey: crypto.randomUUID(), idempotencyKeyTTL } : {};
  await app.triggerMany(echo, range(count).map(keyed));
  await app.drain({ concurrency: 1000 });
}

/** Ticks in a runtime of its own, as a cron job does. */
async function tickAfter(f: LaneFixture, wait: string): Promise<{ pruned: number; pages: number; writes: number }> {
  f.clock.advance(wait);
  await using app = f.runtime({ retention });
  const { pruned } = await app.tick();
  return { pruned: pruned!, pages: app.link.count("prune"), writes: app.link.count("putCatalog") };
}

testOnMemory("a tick that comes once a minute prunes many pages", async (f) => {
  await tickAfter(f, "0s");
  await finish(f, 5500);
  assert.equal((await tickAfter(f, "61s")).pruned, 5500);
});

testOnMemory("spared runs are not walked at every tick, starve no others, and go in the end", async (f) => {
  await tickAfter(f, "0s");
  await finish(f, 6000, "1d");
  f.clock.advance("1s");
  await finish(f, 10, "100s");
  assert.equal((await tickAfter(f, "61s")).pruned, 0);

  let pruned = 0;
  let pages = 0;
  for (const _ of range(100)) {
    await finish(f, 1);
    const tick = await tickAfter(f, "1s");
    pruned += tick.pruned;
    pages += tick.pages;
  }
  assert.ok(pages <= 200, `${pages} pages`);
  assert.equal(pruned, 10 + 40);
  assert.equal((await tickAfter(f, "1d")).pruned, 6000 + 60);
});

testOnMemory("a review looks at about a thousand spared runs for each second", async (f) => {
  await tickAfter(f, "0s");
  await finish(f, 20_000, "1d");
  await tickAfter(f, "61s");
  const pages = [];
  for (const wait of ["10s", "1s", "1s", "0s", "3s"]) pages.push((await tickAfter(f, wait)).pages);
  assert.deepEqual(pages, [11, 2, 2, 1, 4]);
});

testOnMemory("an idle tick seldom writes", async (f) => {
  await tickAfter(f, "0s");
  for (const _ of range(5)) assert.deepEqual(await tickAfter(f, "1s"), { pruned: 0, pages: 1, writes: 0 });
});

testOnMemory("a longer retention holds at once, also for the runs that were spared", async (f) => {
  await finish(f, 1, "1h");
  await tickAfter(f, "2m");
  f.clock.advance("2h");
  assert.equal((await f.runtime({ retention: { succeeded: "1d" } }).tick()).pruned, 0);
  assert.equal((await tickAfter(f, "1s")).pruned, 1);
});

testOnMemory("a tick prunes although another duty fails", async (f) => {
  await finish(f, 1);
  f.clock.advance("1h");
  const app = f.runtime({ retention });
  app.link.refuse("scan");
  await assertRefused(app.tick(), "storage_unavailable");
  assert.deepEqual((await app.runs.list()).data, []);
});

Deno.test("a wrong retention is refused, and so is a store that would prune what holds a key", async () => {
  const lane = createLocalLane();
  const refusals = [["7d", /must be an object/], [{ succeded: "7d" }, /"succeeded"/], [{ failed: -1 }, /\.failed/]];
  for (const [given, message] of refusals as [Retention, RegExp][]) {
    await assertRefused(() => createRunlane({ lane, retention: given }), "configuration_invalid", message);
  }
  const storage = createLocalStorage();
  const capabilities = { ...storage.capabilities, prunesByRetention: false, storesSchedules: false };
  const older = createLane({ storage: { ...storage, capabilities }, transport: lane.transport });
  await assertRefused(() => createRunlane({ lane: older, retention }), "capability_unsupported");
  await using app = createRunlane({ lane: older });
  await assertRefused(app.setSchedule(echo, { id: "s", every: "1h" }), "capability_unsupported");
});
