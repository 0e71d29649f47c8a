// Debounced triggers in the application's transactions, which stay open while workers go on.
import assert from "node:assert/strict";
import type postgres from "postgres";
import { task } from "@runlane/core";
import type { NewRun } from "@runlane/core/adapter";
import { createControlledClock } from "@runlane/core/testing";
import { assertFields } from "../../core/testing/lane/assertions.ts";
import { Gate, until } from "../../core/testing/lane/gate.ts";
import { type Scene, sceneTests } from "./scene.ts";

const test = sceneTests();

async function setUp(scene: Scene, maxDelay?: string) {
  const [clock, gate] = [createControlledClock(), new Gate()];
  const sync = task({
    id: "sync",
    debounce: { key: "k", delay: 0, maxDelay },
    run: (payload) => payload === "held" ? gate.pass() : payload,
  });
  const app = await scene.runtime({ tasks: [sync], clock });
  const begin = async () => {
    const transaction: postgres.ReservedSql = await scene.sql.reserve();
    await transaction`begin`;
    return {
      trigger: (payload: unknown) => app.trigger(sync, payload, { transaction }),
      end: (how: "commit" | "rollback") => transaction.unsafe(how).then(() => transaction.release()),
    };
  };
  const next = async () => (await app.executeNext())?.output;
  return { app, sync, clock, gate, begin, next };
}

for (const how of ["commit", "rollback"] as const) {
  test(`an update keeps its run from starting until the ${how}, and counts only if that commits`, async (scene) => {
    const { app, sync, begin, next } = await setUp(scene);
    await app.trigger(sync, "old");
    const open = await begin();
    for (const payload of ["newer", "new"]) assertFields(await open.trigger(payload), { outcome: "updated_existing" });
    assert.equal(await next(), undefined);
    await open.end(how);
    assert.deepEqual([await next(), await next()], [how === "commit" ? "new" : "old", undefined]);
  });

  for (const exists of [false, true]) {
    test(`a run ends while a transaction ${exists ? "updates" : "creates"} its successor, before a ${how}`, async (scene) => {
      const { app, sync, clock, gate, begin, next } = await setUp(scene);
      await app.trigger(sync, "held");
      const executing = app.executeNext();
      await gate.reached();
      if (exists) await app.trigger(sync, "committed");
      const open = await begin();
      await open.trigger("new");
      assert.equal(await next(), undefined);
      gate.open();
      assertFields(await executing, { status: "succeeded" });
      await open.end(how);
      clock.advance("1s");
      const expected = how === "commit" ? "new" : exists ? "committed" : undefined;
      assert.deepEqual([await next(), await next()], [expected, undefined]);
    });
  }

  test(`a trigger waits for a transaction that has the first run of its key, until its ${how}`, async (scene) => {
    const { app, sync, begin, next } = await setUp(scene);
    const [open, other] = [await begin(), await begin()];
    await open.trigger("first");
    const waiting = other.trigger("second");
    const outside = app.trigger(sync, "third");
    assertFields(await open.trigger("first again"), { outcome: "updated_existing" });
    await open.end(how);
    const second = await waiting;
    await other.end("commit");
    const outcomes = [second.outcome, (await outside).outcome];
    assert.equal(outcomes.filter((outcome) => outcome === "created").length, how === "commit" ? 0 : 1);
    assert.match(`${await next()}`, /second|third/);
    assert.equal(await next(), undefined);
  });
}

test("transactions that overlap without a gap cannot keep a run from starting after its maxDelay", async (scene) => {
  const { app, sync, clock, begin, next } = await setUp(scene, "1s");
  await app.trigger(sync, 0);
  clock.advance("2s");
  const [first, second] = [await begin(), await begin()];
  assertFields(await first.trigger(1), { outcome: "updated_existing" });
  await first.end("commit");
  assertFields(await second.trigger(2), { outcome: "created" });
  assert.equal(await next(), 1);
  await second.end("commit");
  assert.equal(await next(), 2);
});

test("transactions make no chain of successors while no worker runs", async (scene) => {
  const { app, clock, begin, next } = await setUp(scene, "1s");
  for (let n = 0; n < 8; n++) {
    const open = await begin();
    await open.trigger(n);
    await open.end("commit");
    clock.advance("2s");
  }
  assert.equal((await app.runs.list()).data.length, 2);
  assert.deepEqual([await next(), await next()], [1, 7]);
});

test("two transactions that trigger one key do not deadlock when one of them has lost a race", async (scene) => {
  const { app, sync, gate, begin, next } = await setUp(scene);
  await app.trigger(sync, "held");
  const executing = app.executeNext();
  await gate.reached();
  const [loser, other] = [await begin(), await begin()];
  let waiting: Promise<unknown> | undefined;
  const stop = app.link.intercept("createWithin", async (proceed, [, items]) => {
    if ((items as NewRun[])[0]!.debounce?.holderId === undefined) return await proceed();
    stop();
    await app.trigger(sync, "winner");
    const answer = await proceed();
    waiting = other.trigger("last").finally(() => other.end("commit"));
    await until(
      "a wait for the key",
      async () => (await scene.column("select 1 from pg_locks where not granted")).length > 0,
    );
    return answer;
  });
  try {
    await loser.trigger("loser").finally(() => loser.end("commit"));
    await waiting;
  } finally {
    gate.open();
  }
  await executing;
  assert.deepEqual([await next(), await next()], ["last", undefined]);
});
