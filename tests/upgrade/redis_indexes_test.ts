// Format 1 does not keep the indexes that format 2 added on Redis. Here the release's own store, with its own scripts,
// works on the same keys as today's.
import assert from "node:assert/strict";
import type { RunQuery, RunRecord } from "@runlane/core/adapter";
import { idsOf } from "../../core/testing/storage/compare.ts";
import { Dice } from "../../core/testing/storage/dice.ts";
import { type ClaimOptions, Fixture, type RunOptions } from "../../core/testing/storage/fixture.ts";
import { quietContext } from "../../core/testing/storage/quiet_context.ts";
import { cancelled, failure, succeeded, times, waitsFor } from "../../core/testing/storage/samples.ts";
import { cost, crowd, store } from "../redis/costs.ts";
import { type Scene, test } from "../redis/scene.ts";
import { checkOut, releases } from "./release.ts";

const release = await checkOut(releases.find(({ format }) => format === 1)!.commit);
const { redisLane } = await import(new URL("redis/mod.ts", release).href);

/** Registers a test that gets both stores. The release's has started first, as in a rolling deploy. */
function testBoth(name: string, run: (old: Fixture, next: Fixture, scene: Scene) => Promise<void>): void {
  test(name, async (scene) => {
    const { storage } = redisLane({ url: scene.url });
    await storage.start(quietContext);
    try {
      await run(new Fixture(storage, quietContext, "default"), await store(scene), scene);
    } finally {
      await storage.close();
    }
  });
}

function list(f: Fixture, query: Partial<RunQuery>): Promise<RunRecord[]> {
  return f.storage.listRuns(f.scope, { sortBy: "created_at", direction: "asc", limit: 1000, ...query });
}

async function backlogOf(f: Fixture): Promise<Record<string, number>> {
  const backlog = await f.storage.listBacklog!(f.scope, 100_000);
  return Object.fromEntries(backlog.map(({ queue, taskId, count }) => [`${queue} ${taskId}`, count]));
}

for (const fair of [false, true]) {
  testBoth(`claims${fair ? " that are fair" : ""} and reads follow whatever either format does`, async (old, next) => {
    const dice = new Dice(1);
    const request: ClaimOptions = { queues: [{ name: "q0", fair }, { name: "q1" }], taskIds: ["t0", "t1", "t2"] };
    const created: string[] = [];
    const stored = async (): Promise<RunRecord[]> =>
      (await next.storage.getRuns(next.scope, created)).filter((run) => run !== undefined);
    const waits = ({ state }: RunRecord): boolean => !state.lease && state.finishedAt === undefined;

    for (let step = 0; step < 600; step++) {
      old.now = next.now += dice.below(3);
      // Each side has stretches to itself, so that indexes come to be trusted before they are left behind again.
      const side = step % 40 < 25 || dice.below(2) ? next : old;
      const runs = await stored();
      const active = runs.filter(({ state }) => state.finishedAt === undefined);
      const action = dice.below(10);
      if (action < 4) {
        const options: RunOptions = {
          queue: `q${dice.below(2)}`,
          taskId: `t${dice.below(3)}`,
          concurrencyKey: dice.pick([undefined, "a", "b"]),
          priority: dice.below(2),
          runAt: side.now + dice.below(9) - 3,
        };
        created.push((await side.add(`r${1000 + step}`, options)).id);
      } else if (action < 6) {
        const due = runs.filter((run) => waits(run) && run.state.runAt <= side.now)
          .sort((a, b) => b.priority - a.priority || a.state.runAt - b.state.runAt).slice(0, 2);
        const claimed = await side.claim({ ...request, limit: 2 });
        if (fair) assert.deepEqual(claimed.map((run) => run.priority), due.map((run) => run.priority));
        else assert.deepEqual(idsOf(claimed), idsOf(due));
      } else if (action < 9 && active.length > 0) {
        const run = dice.pick(active);
        const retry = { type: "run.retry_scheduled", failure, runAt: side.now + dice.below(3) } as const;
        await side.apply(run, !run.state.lease ? cancelled : dice.below(2) ? succeeded : retry);
      } else {
        await side.pruneAll();
      }

      if (step % 5 > 0) continue;
      const now = await stored();
      const counts: Record<string, number> = {};
      for (const { queue, taskId } of now.filter(waits)) {
        counts[`${queue} ${taskId}`] = (counts[`${queue} ${taskId}`] ?? 0) + 1;
      }
      assert.deepEqual(await backlogOf(next), counts);
      assert.deepEqual(idsOf(await list(next, { taskIds: ["t1"] })), idsOf(now.filter((run) => run.taskId === "t1")));
      assert.deepEqual(idsOf(await list(next, { queues: ["q0"] })), idsOf(now.filter((run) => run.queue === "q0")));
    }
  });
}

testBoth("a key that format 1 adds to a fair queue has its turn within a round", async (old, next) => {
  await next.addAll([...crowd("a", 20, { concurrencyKey: "a" }), ...crowd("b", 20, { concurrencyKey: "b" })]);
  await next.claim({ fair: true, limit: 3 });
  await old.add("c", { concurrencyKey: "c" });
  assert.ok(idsOf(await next.claim({ fair: true, limit: 3 })).includes("c"));
});

testBoth("the total limit counts the leases that format 1 takes and ends", async (old, next) => {
  await next.addAll(["a", "b", "c"]);
  const [first] = await old.claim({ limit: 2 });
  assert.deepEqual(await next.claim({ totalConcurrencyLimit: 2 }), []);
  await old.apply(first!, succeeded);
  assert.deepEqual(await next.drain({ totalConcurrencyLimit: 2 }), ["c"]);
});

testBoth("a waiter that format 1 wakes is claimed by format 2", async (old, next) => {
  const awaited = await next.addLeased("awaited");
  await next.apply(await next.addLeased("waiter"), waitsFor(["awaited"]));
  assert.deepEqual(await next.claim(), []);
  await old.apply(awaited, succeeded);
  assert.deepEqual(await next.drain(), ["waiter"]);
});

testBoth(
  "format 1's claims by name leave no trace, and mislead no claim or count",
  async (old, next) => {
    const keyed = { concurrencyKey: "k", taskId: "u" };
    const runs = await next.addAll(["a", ["b", keyed], ["c", { taskId: "v" }], "d", ["e", keyed]]);
    await next.claim({ taskIds: ["other"] });
    for (const run of runs.slice(0, 2)) await old.lease(run);
    assert.deepEqual(await backlogOf(next), { "q t": 1, "q u": 1, "q v": 1 });
    assert.deepEqual(await next.drain({ taskIds: ["t", "u", "v"] }), ["c", "d", "e"]);
  },
);

testBoth(
  "format 1's history is indexed a part at each read, and is read right",
  async (old, next, scene) => {
    await old.add("rare", { taskId: "rare" });
    for (let part = 0; part < 25; part++) await old.addAll(times(1000, (n) => `r${part}-${n}`));
    const listRare = (f: Fixture) =>
      cost(scene, async () => assert.deepEqual(idsOf(await list(f, { taskIds: ["rare"] })), ["rare"]));

    assert.ok((await listRare(next)).commands > 25_000);
    // Another process goes on where this one stopped.
    assert.ok((await listRare(await store(scene))).scripts < 12);
    assert.ok((await listRare(next)).commands < 30);
    assert.deepEqual(await backlogOf(next), { "q rare": 1, "q t": 25_000 });
  },
);

testBoth("a login that may only read lists and counts what format 1 wrote", async (old, _, scene) => {
  await old.addAll(["a", ["b", { taskId: "u" }], ["c", { taskId: "u", runAt: old.now + 1 }]]);
  await scene.redis.acl("SETUSER", "reader", "on", ">secret", "~*", "&*", "+@all", "-@write");
  const { lane } = await scene.runtime({}, { url: scene.url.replace("//", "//reader:secret@") });
  const reader = new Fixture(lane.storage, quietContext, "default");
  assert.deepEqual(idsOf(await list(reader, { taskIds: ["u"] })), ["b", "c"]);
  assert.deepEqual(await backlogOf(reader), { "q t": 1, "q u": 2 });
});

const hour = 3_600_000;
const hasSharedLines = async ({ redis }: Scene): Promise<boolean> => (await redis.keys("*line:q\x1f\x1f*")).length > 0;

/** Lets today's claims find no trace of format 1 for that long. */
async function stayQuiet(old: Fixture, next: Fixture, ms: number): Promise<void> {
  await next.claim({ taskIds: ["t"] });
  old.now = next.now += ms;
  await next.claim({ taskIds: ["t"] });
}

testBoth("tasks share no line until format 1 has been quiet for an hour", async (old, next, scene) => {
  await next.add("first");
  assert.deepEqual(await old.drain(), ["first"]);
  await stayQuiet(old, next, hour - 1);
  await next.add("second");
  assert.deepEqual(await old.drain(), ["second"]);

  await stayQuiet(old, next, hour);
  await next.add("shared");
  assert.ok(await hasSharedLines(scene));
  // An old worker that comes back cannot see that run, but gets all that follow.
  assert.deepEqual(await old.drain(), []);
  await next.add("third");
  assert.deepEqual(await old.drain(), ["third"]);
  assert.deepEqual(await next.drain(), ["shared"]);
});

for (const fair of [false, true]) {
  testBoth(
    `what format 1 takes from a shared line is not claimed again${fair ? " in turns" : ""}`,
    async (old, next, scene) => {
      await next.addLeased("first");
      await stayQuiet(old, next, hour);
      const keyed = { concurrencyKey: "k" };
      const [leased, gone, retried, again] = await next.addAll([
        "leased",
        ["gone", keyed],
        "retried",
        ["again", keyed],
        "kept",
      ]);
      assert.ok(await hasSharedLines(scene));

      await old.lease(leased!);
      await old.apply(gone!, cancelled);
      for (const run of [retried!, again!]) {
        await old.apply(await old.lease(run), { type: "run.retry_scheduled", failure, runAt: old.now });
      }
      assert.deepEqual((await next.drain({ fair })).sort(), ["again", "kept", "retried"]);
      assert.deepEqual(await old.drain(), []);
      assert.ok(!await hasSharedLines(scene));
    },
  );
}

testBoth("a run that format 1 has just claimed by name from a shared line is not leased twice", async (old, next) => {
  await next.addLeased("first");
  await stayQuiet(old, next, hour);
  const [named] = await next.addAll(["named", "other"]);
  await old.lease(named!);
  assert.deepEqual(await next.drain(), ["other"]);
});

testBoth("a run that format 1 has cancelled in a shared line is not next in line", async (old, next) => {
  await next.addLeased("first");
  await stayQuiet(old, next, hour);
  const [gone] = await next.addAll(["gone", "kept"]);
  await old.apply(gone!, cancelled);
  const scan = () => next.storage.scan(next.scope, { type: "next_in_line", queue: "q", limit: 1 });
  assert.ok(!idsOf(await scan()).includes("gone"));
  assert.deepEqual(idsOf(await scan()), ["kept"]);
});
