import assert from "node:assert/strict";
import { task } from "../../authoring/task.ts";
import { assertRefused } from "./assertions.ts";
import type { LaneCases } from "./fixture.ts";
import { broken, echo, range } from "./tasks.ts";

const key = { idempotencyKey: "k" };

/** Idempotency keys, singleton keys and chosen ids. */
export const keyCases: LaneCases = {
  async "an idempotency key returns its run while active, and for 30 days after its success"(f) {
    const app = f.runtime();
    const { run } = await app.trigger(echo, "first", key);
    f.clock.advance("90d");
    assert.deepEqual(await app.trigger(echo, "second", key), { run, outcome: "returned_existing" });
    const done = await app.executeNext();
    f.clock.advance(30 * 86_400_000 - 1);
    assert.deepEqual((await app.trigger(echo, "third", key)).run, done);
    f.clock.advance(1);
    const fresh = await app.trigger(echo, "fourth", key);
    assert.equal(fresh.outcome, "created");
    await app.runs.prune({ olderThan: 0 });
    assert.equal((await app.trigger(echo, "fifth", key)).run.id, fresh.run.id);
  },

  async "a cancelled run keeps its idempotency key for the TTL, and a failed one frees it"(f) {
    const app = f.runtime();
    const failed = await app.runNow(broken, undefined, key);
    assert.notEqual((await app.runNow(broken, undefined, key)).id, failed.id);
    await app.runs.cancel((await app.trigger(echo, 1, { ...key, idempotencyKeyTTL: "1m" })).run.id);
    assert.equal((await app.trigger(echo, 2, key)).run.status, "cancelled");
    f.clock.advance("1m");
    assert.equal((await app.trigger(echo, 3, key)).outcome, "created");
  },

  async 'a TTL of "active" frees the key at any end'(f) {
    const once = task({ id: "once", idempotencyKey: (id: string) => id, idempotencyKeyTTL: "active", run() {} });
    const app = f.runtime();
    const outcome = async (): Promise<string> => (await app.trigger(once, "a")).outcome;
    assert.deepEqual([await outcome(), await outcome()], ["created", "returned_existing"]);
    await app.executeNext();
    assert.equal(await outcome(), "created");
  },

  async "an idempotency key belongs to one task, and a singleton key to all"(f) {
    const app = f.runtime();
    const { run } = await app.trigger(echo, 1, { ...key, singletonKey: "k" });
    assert.equal((await app.trigger(broken, 1, key)).outcome, "created");
    const error = await assertRefused(app.trigger(broken, 1, { singletonKey: "k" }), "storage_conflict");
    assert.equal(error.meta.runId, run.id);
  },

  async "idempotency is checked first, and a refused trigger takes no key"(f) {
    const app = f.runtime();
    const options = { ...key, singletonKey: "s", runId: "r" };
    await app.trigger(echo, 1, options);
    assert.equal((await app.trigger(echo, 2, options)).outcome, "returned_existing");
    await assertRefused(app.trigger(echo, 3, { idempotencyKey: "x", singletonKey: "s" }), "storage_conflict");
    await assertRefused(app.trigger(echo, 4, { singletonKey: "y", runId: "r" }), "storage_conflict");
    assert.equal((await app.trigger(echo, 5, { idempotencyKey: "x", singletonKey: "y" })).outcome, "created");
  },

  async "a singleton key is held through waits and retries, and freed by any end"(f) {
    const sync = task({
      id: "sync",
      singletonKey: "s",
      retry: { maxAttempts: 2, backoff: 0 },
      run: (_, { attempt, release }) => attempt === 1 ? release(0) : Promise.reject("no"),
    });
    const app = f.runtime();
    await app.trigger(sync);
    for (const status of ["released", "retrying", "failed"]) {
      await assertRefused(app.runNow(sync), "storage_conflict");
      assert.equal((await app.executeNext())?.status, status);
    }
    await app.runs.cancel((await app.trigger(sync)).run.id);
    await app.runNow(echo, 1, { singletonKey: "s" });
    assert.equal((await app.trigger(sync)).outcome, "created");
  },

  async "findActive gives a key's unfinished run, and findCurrent also its finished one"(f) {
    const app = f.runtime();
    const { run } = await app.trigger(echo, 1, { ...key, singletonKey: "s" });
    const found = async (): Promise<unknown[]> => [
      (await app.runs.findActive({ task: echo, ...key }))?.id,
      (await app.runs.findActive({ task: echo, singletonKey: "s" }))?.id,
      (await app.runs.findActive({ task: broken, singletonKey: "s" }))?.id,
      (await app.runs.findCurrent({ task: echo, ...key }))?.id,
    ];
    assert.deepEqual(await found(), [run.id, run.id, undefined, run.id]);
    await app.executeNext();
    assert.deepEqual(await found(), [undefined, undefined, undefined, run.id]);
    f.clock.advance("30d");
    assert.equal((await found())[3], undefined);
  },

  async "reset frees the key of a finished run, and not of an active one"(f) {
    const app = f.runtime();
    await app.idempotencyKeys.reset(echo, { key: "k" });
    await app.trigger(echo, 1, key);
    await assertRefused(app.idempotencyKeys.reset(echo, { key: "k" }), "invalid_run_state");
    await app.executeNext();
    await app.idempotencyKeys.reset(echo, { key: "k" });
    assert.equal((await app.trigger(echo, 2, key)).outcome, "created");
  },

  async "of ten runtimes that race for a key or an id, one creates the run"(f) {
    const apps = range(10).map(() => f.runtime());
    for (const options of [key, { singletonKey: "s" }, { runId: "r" }]) {
      const results = (await Promise.all(apps.map((app) => app.triggerMany(echo, [options])))).flat();
      assert.equal(results.filter(({ outcome }) => outcome === "created").length, 1);
      assert.equal(new Set(results.map(({ run, error }) => run?.id ?? error?.meta.runId)).size, 1);
    }
  },

  async "four producers that reuse ten keys under ten workers always get a run, and never make two holders"(f) {
    const executing = new Set<string>();
    const guarded = task({
      id: "guarded",
      idempotencyKey: (name: string) => name,
      idempotencyKeyTTL: "active",
      async run(name, { runId }) {
        assert.ok(!executing.has(name), `Two runs of ${name} execute at once.`);
        executing.add(name);
        const holder = await observer.runs.findActive({ task: "guarded", idempotencyKey: name });
        executing.delete(name);
        assert.equal(holder?.id, runId);
      },
    });
    const observer = f.runtime({ tasks: [guarded] });
    const workers = range(10).map(() => f.runtime({ tasks: [guarded] }).worker({ emptyPollDelay: 5 }));
    const [created, returned] = [new Set<string>(), new Set<string>()];
    await Promise.all(
      range(4).map(async (producer) => {
        const app = f.runtime();
        for (let turn = producer; created.size < 100; turn++) {
          const { run, outcome } = await app.trigger(guarded, `key ${turn % 10}`);
          (outcome === "created" ? created : returned).add(run.id);
          if (turn % 10 === 0) await app.runs.result(run.id);
        }
      }),
    );
    await Promise.all([...created, ...returned].map((id) => observer.runs.result(id)));
    await Promise.all(workers.map((worker) => worker.stop()));
    assert.equal((await observer.stats())[0]?.counts.succeeded, created.size);
  },

  async "an id that is reused at the instant its run finishes is still taken"(f) {
    const [app, other] = [f.runtime(), f.runtime()];
    for (const runId of range(20).map(String)) {
      await app.trigger(echo, "first", { runId });
      const reuse = (): Promise<unknown> => assertRefused(other.trigger(echo, "again", { runId }), "storage_conflict");
      await Promise.all([app.executeNext(), reuse().then(reuse).then(reuse)]);
    }
    assert.deepEqual((await app.runs.list()).data.map(({ output }) => output), range(20).map(() => "first"));
  },

  async "keys that were each used once are all free after their runs are pruned"(f) {
    const app = f.runtime({ queues: [{ name: "default", concurrencyLimit: 1 }] });
    const items = range(300).map(String).map((k) => ({
      runId: k,
      idempotencyKey: k,
      singletonKey: k,
      concurrencyKey: k,
    }));
    await app.triggerMany(echo, items);
    assert.equal((await app.drain({ concurrency: 50 })).length, 300);
    f.clock.advance(1);
    assert.deepEqual(await app.runs.prune({ olderThan: 0 }), { prunedCount: 300 });
    assert.ok((await app.triggerMany(echo, items)).every(({ outcome }) => outcome === "created"));
  },
};
