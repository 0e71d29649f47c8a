import assert from "node:assert/strict";
import { task } from "@runlane/core";
import { assertRefused, assertReplays } from "../../core/testing/lane/assertions.ts";
import { Gate, until } from "../../core/testing/lane/gate.ts";
import { test } from "./scene.ts";

// Redis does not roll a script back, so one that it refuses must not have written anything yet.
test("a server that is out of memory refuses whole writes, and all work ends once it has room", async (scene) => {
  const gate = new Gate();
  const job = task({ id: "job", run: (_, { save }) => gate.pass().then(() => save("step", () => "done")) });
  const runtime = await scene.runtime({ tasks: [job] });
  const keys = (key: string) => ({ idempotencyKey: key, singletonKey: key, concurrencyKey: key });
  const ids = [];
  for (const options of [{}, {}, keys("early")]) ids.push((await runtime.trigger(job, 1, options)).run.id);
  runtime.worker({ concurrency: 1 });
  await gate.reached();

  await scene.redis.config("SET", "maxmemory", "1");
  for (const options of [{}, keys("late")]) {
    await assertRefused(runtime.trigger(job, 1, options), "storage_unavailable", /OOM/);
  }
  gate.open();
  await until("the worker to try a write again", () => runtime.link.count("commit") > 1);
  await scene.redis.config("SET", "maxmemory", "0");

  ids.push((await runtime.trigger(job, 1, keys("late"))).run.id);
  for (const id of ids) assert.equal(await runtime.runs.result(id), "done");
  const { data } = await runtime.runs.list({ sortDirection: "asc" });
  assert.deepEqual(data.map(({ id }) => id), ids);
  for (const run of data) await assertReplays(runtime, run);
  assert.equal((await runtime.stats())[0]!.counts.succeeded, ids.length);
});
