// What claims and reads cost in the shapes that production has, counted in the commands that scripts execute.
import assert from "node:assert/strict";
import type { RunQuery } from "@runlane/core/adapter";
import { type ClaimOptions, type Fixture, type RunOptions, tokenOf } from "../../core/testing/storage/fixture.ts";
import { succeeded, times } from "../../core/testing/storage/samples.ts";
import { cost, crowd, store } from "./costs.ts";
import { type Scene, test } from "./scene.ts";

interface Shape {
  readonly tasks: number;
  readonly queues?: number;
  readonly keys?: number;
  readonly fair?: boolean;
}

function optionsOf({ tasks, queues = 1, keys }: Shape, n: number): RunOptions {
  return {
    taskId: `t${n % tasks}`,
    queue: `q${n % tasks % queues}`,
    concurrencyKey: keys ? `k${n % keys}` : undefined,
  };
}

function requestOf({ tasks, queues = 1, keys, fair }: Shape): ClaimOptions {
  return {
    taskIds: times(tasks, (n) => `t${n}`),
    queues: times(queues, (n) => ({ name: `q${n}`, concurrencyLimit: keys && 5, fair })),
  };
}

/** A store with a backlog in that shape, on which a first claim has built what it needs. */
async function filled(scene: Scene, shape: Shape, length: number): Promise<Fixture> {
  const f = await store(scene, crypto.randomUUID());
  await f.addAll(times(length, (n) => [`r${n}`, optionsOf(shape, n)]));
  await finish(f, { ...requestOf(shape), limit: 1 });
  return f;
}

/** Claims runs, and lets them succeed. */
async function finish(f: Fixture, request: ClaimOptions): Promise<void> {
  const runs = await f.claim(request);
  assert.equal(runs.length, request.limit ?? 100);
  await f.commit(...runs.map((run) => f.change(run, succeeded, { token: tokenOf(run) })));
}

async function commandsOf(scene: Scene, work: () => Promise<unknown>): Promise<number> {
  return (await cost(scene, work)).commands;
}

const extraCommands: Record<string, [Shape, number]> = {
  "200 tasks on 10 queues": [{ tasks: 200, queues: 10 }, 1],
  "20 tasks and 999 limited keys": [{ tasks: 20, keys: 999 }, 4.5],
  "20 tasks and 999 limited keys that take turns": [{ tasks: 20, keys: 999, fair: true }, 4.5],
};
for (const [what, [shape, most]] of Object.entries(extraCommands)) {
  test(`with ${what}, a run takes at most ${most} commands more than with one task`, async (scene) => {
    const perRun = async (shape: Shape): Promise<number> => {
      const f = await filled(scene, shape, 3000);
      return await commandsOf(scene, () => finish(f, requestOf(shape))) / 100;
    };
    const extra = await perRun(shape) - await perRun({ tasks: 1 });
    assert.ok(extra <= most, `It took ${extra} more.`);
  });
}

const growths: Record<string, [few: Shape, many: Shape]> = {
  "tasks": [{ tasks: 20, queues: 10 }, { tasks: 2000, queues: 10 }],
  "keys": [{ tasks: 20, keys: 199 }, { tasks: 20, keys: 1999 }],
  "keys that take turns": [{ tasks: 1, keys: 20, fair: true }, { tasks: 1, keys: 2000, fair: true }],
};
for (const [what, shapes] of Object.entries(growths)) {
  test(`claiming one run executes no more commands among thousands of ${what} than among few`, async (scene) => {
    const costs = [];
    for (const shape of shapes) {
      const f = await filled(scene, shape, 6000);
      costs.push(await commandsOf(scene, () => f.claim({ ...requestOf(shape), limit: 1 })));
    }
    assert.ok(costs[1]! <= costs[0]!, `They took ${costs.join(" and ")}.`);
  });
}

for (const fair of [false, true]) {
  test(`thousands of keys of an unknown task add no commands to a${fair ? " fair" : ""} claim`, async (scene) => {
    const costs = [];
    for (const keys of [1, 5000]) {
      const f = await store(scene, `of ${keys}`);
      await f.addAll(times(keys, (n) => [`unknown-${n}`, { taskId: "unknown", concurrencyKey: `k${n}` }]));
      await f.addAll(crowd("known", 10, { concurrencyKey: "known" }));
      // The first claim moves the runs to their task's lines, and the second sets their keys aside.
      for (let claim = 0; claim < 3; claim++) await finish(f, { fair, limit: 1 });
      costs.push(await commandsOf(scene, () => finish(f, { fair, limit: 1 })));
      assert.equal((await f.drain({ fair, taskIds: ["unknown"], limit: 1000 })).length, keys);
    }
    assert.equal(costs[1], costs[0]);
  });
}

test("a queue with thousands of keys becomes fair in several scripts, and then each key has a turn", async (scene) => {
  const f = await store(scene);
  await f.addAll(times(5000, (n) => [`r${n}`, { concurrencyKey: `k${Math.floor(n / 2)}` }]));
  const { scripts } = await cost(scene, () => f.claim({ fair: true, limit: 1 }));
  assert.equal(scripts, 3);
  const keys = (await f.claim({ fair: true, limit: 2499 })).map(({ concurrencyKey }) => concurrencyKey);
  assert.equal(new Set(["k0", ...keys]).size, 2500);
});

test("a queue at its total limit costs a claim the same beside thousands of keys as beside two", async (scene) => {
  const costs = [];
  for (const keys of [2, 2000]) {
    const f = await store(scene, `of ${keys}`);
    await f.addAll(times(keys, (n) => [`r${n}`, { concurrencyKey: `k${n}` }]));
    await f.claim({ totalConcurrencyLimit: 1 });
    costs.push(await commandsOf(scene, async () => assert.deepEqual(await f.claim({ totalConcurrencyLimit: 1 }), [])));
  }
  assert.equal(costs[1], costs[0]);
});

function list(f: Fixture, query: Partial<RunQuery>): Promise<unknown[]> {
  return f.storage.listRuns(f.scope, { sortBy: "created_at", direction: "desc", limit: 50, ...query });
}

const reads: Record<string, (f: Fixture) => Promise<unknown[]>> = {
  "the queues": (f) => f.storage.listQueues(f.scope),
  "the backlog": (f) => f.storage.listBacklog!(f.scope, 10_000),
  "the first page": (f) => list(f, {}),
  "the first page of a common task": (f) => list(f, { taskIds: ["t0"] }),
  "a rare task": (f) => list(f, { taskIds: ["rare"] }),
  "a rare task by its updates": (f) => list(f, { taskIds: ["rare"], sortBy: "updated_at" }),
  "a rare tag with a common one": (f) => list(f, { tags: ["common", "rare"] }),
  "a common tag": (f) => list(f, { tags: ["common"] }),
  "a rare queue": (f) => list(f, { queues: ["rare"] }),
  "a rare queue's runs of a common task": (f) => list(f, { queues: ["rare"], taskIds: ["t0"] }),
};
test("an operator's reads execute the same commands at ten times the backlog and the history", async (scene) => {
  const shape = { tasks: 4, queues: 2, keys: 99 };
  const costs: Record<string, number>[] = [];
  for (const length of [600, 6000]) {
    const f = await store(scene, `of ${length}`);
    await f.addAll([["rare task", { taskId: "rare", tags: ["rare", "common"] }], ["rare queue", {
      taskId: "t0",
      queue: "rare",
    }]]);
    f.now += 1;
    await f.addAll(times(length, (n) => [`r${n}`, { ...optionsOf(shape, n), runAt: f.now + n % 3, tags: ["common"] }]));
    await finish(f, { ...requestOf({ ...shape, keys: undefined }), limit: length / 4 });
    const found: Record<string, number> = {};
    for (const [what, read] of Object.entries(reads)) {
      found[what] = await commandsOf(scene, async () => assert.notEqual((await read(f)).length, 0, what));
    }
    costs.push(found);
  }
  assert.deepEqual(costs[1], costs[0]);
});
