import assert from "node:assert/strict";
import { queue, task } from "@runlane/core";
import { idsOf } from "../../core/testing/storage/compare.ts";
import type { RunOptions } from "../../core/testing/storage/fixture.ts";
import { succeeded, times, waitsFor } from "../../core/testing/storage/samples.ts";
import { cost, crowd, store } from "./costs.ts";
import { test } from "./scene.ts";

/** More than two scripts' budgets. */
const many = 2500;

test("more due runs than one script's budget are brought in by several, and priority holds", async (scene) => {
  const f = await store(scene);
  await f.addAll([...crowd("plain", many, { runAt: f.now + 1 }), ["urgent", { runAt: f.now + 2, priority: 1 }]]);
  f.now += 2;
  const { scripts } = await cost(scene, async () => assert.equal((await f.claim({ limit: 1 }))[0]?.id, "urgent"));
  assert.equal(scripts, 3);
  assert.equal((await f.claim({ limit: 2 * many })).length, many);
});

test("more waiters than one script's budget are all woken, by several", async (scene) => {
  const f = await store(scene);
  const awaited = await f.addLeased("awaited");
  await f.addAll(crowd("waiter", many, {}));
  const waiters = await f.claim({ limit: many });
  await f.storage.commit(f.scope, waiters.map((run) => f.change(run, waitsFor(["awaited"]))));
  assert.deepEqual(await f.claim(), []);

  const { scripts } = await cost(scene, async () => {
    const [result] = await f.storage.commit(f.scope, [f.change(awaited, succeeded)]);
    assert.equal(result?.type === "committed" && result.woken?.length, many);
  });
  assert.equal(scripts, 3);
  assert.equal((await f.claim({ limit: 2 * many })).length, many);
});

test("an end costs a watcher of thousands what it costs one of two, and a prune leaves none of its watches", async (scene) => {
  const f = await store(scene);
  const [endless] = await f.addAll(crowd("endless", 1, { queue: "elsewhere" }));
  let parent = await f.addLeased("parent");
  // The first claim builds the queue's fronts.
  await f.claim();
  const costs = [];
  for (const length of [1, many]) {
    const others = await f.addAll(crowd(`of-${length}`, length, { queue: "elsewhere" }));
    await f.commit({ run: parent, events: [], watch: idsOf(others) });
    const child = await f.lease(others[0]!);
    costs.push(
      await cost(scene, async () => {
        await f.apply(parent, waitsFor([endless!.id]));
        await f.apply(child, succeeded);
        parent = (await f.claim())[0]!;
        await f.commit({ run: parent, events: [], unwatch: await f.ended("parent") });
      }),
    );
  }
  assert.equal(costs[1]!.commands, costs[0]!.commands);

  await f.apply(parent, succeeded);
  await f.pruneAll();
  assert.deepEqual(await scene.redis.keys("*wa[it][tc][eh]*"), []);
});

test("the first runs in line are found across many long lines", async (scene) => {
  const f = await store(scene);
  const runs = await f.addAll(times(400, (n) => [`run-${n}`, { concurrencyKey: `key-${n % 20}` }] as const));
  const first = await f.storage.scan(f.scope, { type: "next_in_line", queue: "q", limit: 30 });
  assert.deepEqual(idsOf(first), idsOf(runs.slice(0, 30)));
});

const obstacles: Record<string, (now: number) => RunOptions> = {
  "delayed runs": (now) => ({ runAt: now + 60_000 }),
  "runs behind a key at its limit": () => ({ concurrencyKey: "busy" }),
  "runs of unknown tasks with a priority": () => ({ taskId: "unknown", priority: 1 }),
};
for (const [what, optionsAt] of Object.entries(obstacles)) {
  test(`a claim executes no more commands beside thousands of ${what} than beside one`, async (scene) => {
    const f = await store(scene);
    await f.addLeased("holder", { concurrencyKey: "busy" });
    // The first claim builds the queue's fronts.
    await f.claim();
    const costs = [];
    for (const length of [1, many]) {
      await f.addAll(crowd(`of-${length}`, length, optionsAt(f.now)));
      await f.add(`free-${length}`, { concurrencyKey: `free-${length}` });
      costs.push(await cost(scene, async () => assert.equal((await f.claim({ concurrencyLimit: 1 })).length, 1)));
    }
    assert.ok(costs[0]!.commands > 0);
    assert.deepEqual(costs[1], costs[0]);
  });
}

test("runs of unknown tasks are stepped over once, in several scripts, and keep their order", async (scene) => {
  const f = await store(scene);
  await f.claim();
  const costs = [];
  const unknown = [];
  for (const length of [1, many]) {
    unknown.push(...await f.addAll(crowd(`of-${length}`, length, { taskId: "unknown" })));
    await f.addAll(crowd(`known-${length}`, 2, {}));
    const claim = () => cost(scene, async () => assert.equal((await f.claim({ limit: 1 })).length, 1));
    assert.equal((await claim()).scripts, length === many ? 2 : 1);
    costs.push(await claim());
  }
  assert.deepEqual(costs[1], costs[0]);
  unknown.push(await f.add("latest", { taskId: "unknown" }));
  assert.deepEqual(await f.drain({ taskIds: ["unknown"], limit: 1000 }), idsOf(unknown));
});

test("a claim does not step over runs of an unknown task that were triggered in bulk", async (scene) => {
  const flood = task({ id: "unknown", queue: queue({ name: "q" }), run() {} });
  const runlane = await scene.runtime({ tasks: { flood } });
  await runlane.triggerMany(flood, times(many, () => ({ payload: undefined })));
  const f = await store(scene);
  f.now = Date.now() + 1000;
  await f.add("known");
  const { commands } = await cost(scene, async () => assert.deepEqual(idsOf(await f.claim()), ["known"]));
  assert.ok(commands < 100, `It took ${commands}.`);
});
