import assert from "node:assert/strict";
import { type StorageCase, storageCase } from "./case.ts";
import { assertSame } from "./compare.ts";
import type { ClaimOptions } from "./fixture.ts";
import { cancelled, keyedRuns, succeeded, t0, times } from "./samples.ts";

const needs = ["leasesRuns", "enforcesQueueConcurrency"] as const;
const perQueue = (limit: number): ClaimOptions => ({ rateLimit: { limit, perMs: 1000, perKey: false } });
const perKey = (limit: number): ClaimOptions => ({ rateLimit: { limit, perMs: 1000, perKey: true } });

export const rateLimitCases: readonly StorageCase[] = [
  ...[{ whose: "a queue's", rate: perQueue }, { whose: "a key's", rate: perKey }].flatMap(({ whose, rate }) => [
    storageCase(`${whose} window slides: each start counts for exactly its length`, needs, async (store) => {
      await store.addAll(keyedRuns(...times(9, (n) => `a${n}`)));
      const at = (offset: number): Promise<string[]> => {
        store.now = t0 + offset;
        return store.drain(rate(3));
      };
      store.now = t0 + 300;
      await store.claim({ ...rate(3), limit: 1 });
      assert.deepEqual(await at(900), ["a1", "a2"]);
      assert.deepEqual(await at(1299), []);
      assert.deepEqual(await at(1300), ["a3"]);
      assert.deepEqual(await at(1899), []);
      assert.deepEqual(await at(1900), ["a4", "a5"]);
      assert.deepEqual(await at(500_000), ["a6", "a7", "a8"]);
    }),

    storageCase(`${whose} limit ends when enough starts have left the window`, needs, async (store) => {
      if (!store.storage.getRateLimitEnd) return;
      const end = (limit: number, key = "a"): Promise<number | undefined> =>
        store.storage.getRateLimitEnd!(store.scope, { name: "q", rateLimit: rate(limit).rateLimit }, key);
      await store.addAll(keyedRuns("a1", "a2", "a3"));
      await store.claim({ ...rate(3), limit: 1 });
      store.now = t0 + 400;
      await store.claim(rate(3));
      assert.deepEqual([await end(4), await end(3), await end(2)], [undefined, t0 + 1000, t0 + 1400]);
      assert.equal(await end(3, "b"), rate === perKey ? undefined : t0 + 1000);
      store.now = t0 + 1000;
      assert.equal(await end(3), undefined);
    }),

    storageCase(`${whose} limit counts attempts, whether or not they have ended`, needs, async (store) => {
      await store.addAll(keyedRuns("a1", "a2"));
      await store.claim({ ...rate(2), limit: 1 });
      await store.applyTo("a1", { type: "run.released", runAt: t0 });
      assert.deepEqual(await store.drain(rate(2)), ["a1"]);
      await store.applyTo("a1", succeeded);
      assert.deepEqual(await store.drain(rate(2)), []);
    }),

    storageCase(`${whose} limit holds for a claim whose clock is a little behind`, needs, async (store) => {
      store.now = t0 - 100;
      await store.addAll(keyedRuns(...times(5, (n) => `a${n}`)));
      store.now = t0;
      assert.deepEqual(await store.drain(rate(2)), ["a0", "a1"]);
      store.now = t0 - 10;
      assert.deepEqual(await store.drain(rate(2)), [], "starts that lie just ahead count");
      store.now = t0 + 1005;
      await store.claim({ ...rate(2), limit: 1 });
      store.now = t0 + 995;
      assert.deepEqual(await store.drain(rate(2)), [], "starts that a later claim saw leave the window count");
      store.now = t0 + 1005;
      assert.deepEqual(await store.drain(rate(2)), ["a3"]);
    }),

    storageCase(`${whose} limit can be lowered, raised or removed within a window`, needs, async (store) => {
      await store.addAll(keyedRuns(...times(5, (n) => `a${n}`)));
      assert.deepEqual(await store.drain(rate(2)), ["a0", "a1"]);
      assert.deepEqual(await store.drain(rate(1)), []);
      assert.deepEqual(await store.drain(rate(3)), ["a2"]);
      assert.deepEqual(await store.drain(), ["a3", "a4"]);
    }),

    storageCase(`${whose} limit can be introduced after runs were stored and claimed`, needs, async (store) => {
      await store.addAll(keyedRuns("a1", "a2", "a3"));
      await store.claim({ limit: 1 });
      store.now += 1000;
      assert.deepEqual(await store.drain(rate(1)), ["a2"]);
    }),

    storageCase(`${whose} limit counts named runs and createClaimed`, needs, async (store) => {
      const createClaimed = (id: string) =>
        store.storage.createClaimed(store.scope, store.newRun(id, { concurrencyKey: "a" }), store.request(rate(2)));
      await store.addAll(keyedRuns("a1", "a2", "a3"));
      assert.equal((await createClaimed("a4")).claimed?.id, "a4");
      assert.deepEqual(await store.drain({ ...rate(2), runIds: ["a2", "a3"] }), ["a2"]);
      assertSame(await createClaimed("a5"), { result: { type: "created" } });
      assert.deepEqual(await store.drain(rate(2)), []);
      store.now += 1000;
      assert.deepEqual(await store.drain(rate(2)), ["a1", "a3"]);
    }),

    storageCase(`${whose} limit is used up, and never exceeded, by racing claims`, needs, async (store) => {
      await store.addAll(keyedRuns(...times(30, (n) => `a${n}`)));
      for (let round = 0; round < 4; round++, store.now += 1000) {
        const claimed = await Promise.all(times(8, () => store.drain({ ...rate(5), limit: 2 })));
        assert.equal(claimed.flat().length, 5);
      }
    }),

    storageCase(`${whose} starts still count after their runs are pruned`, [...needs, "prunesRuns"], async (store) => {
      await store.addAll(keyedRuns("a1"));
      await store.drain(rate(1));
      await store.applyTo("a1", succeeded);
      assert.equal(await store.pruneAll(), 1);
      await store.addAll(keyedRuns("a2"));
      assert.deepEqual(await store.drain(rate(1)), []);
    }),
  ]),

  storageCase("a queue's limit is shared by its keys and tasks, and not with other queues", needs, async (store) => {
    await store.addAll([...keyedRuns("a1"), ["u", { taskId: "u" }], ...keyedRuns("b1"), "x", ["other", {
      queue: "other",
    }]]);
    const queues = ["q", "other"].map((name) => ({ name, rateLimit: perQueue(2).rateLimit }));
    assert.deepEqual(await store.drain({ queues, taskIds: ["t", "u"] }), ["a1", "u", "other"]);
  }),

  storageCase("each key has its own window across tasks, and runs without a key share one", needs, async (store) => {
    const options = { ...perKey(1), taskIds: ["t", "u"] };
    await store.addAll([...keyedRuns("a1"), ["a2", { concurrencyKey: "a", taskId: "u" }], "x", "y"]);
    assert.deepEqual(await store.drain(options), ["a1", "x"]);
    store.now = t0 + 500;
    await store.addAll(keyedRuns("b1", "b2"));
    assert.deepEqual(await store.drain(options), ["b1"]);
    store.now = t0 + 1000;
    assert.deepEqual(await store.drain(options), ["a2", "y"]);
    store.now = t0 + 1500;
    assert.deepEqual(await store.drain(options), ["b2"]);
  }),

  storageCase("a run behind hundreds of keys that are used up starts at once", needs, async (store) => {
    await store.addAll(times(600, (n) => [`r${n}`, { concurrencyKey: `k${n % 300}` }]));
    assert.equal((await store.drain(perKey(1))).length, 300);
    await store.addAll(keyedRuns("a1"));
    assert.deepEqual(await store.drain({ ...perKey(1), limit: 1 }), ["a1"]);
    store.now += 1000;
    assert.deepEqual(await store.drain(perKey(1)), times(300, (n) => `r${300 + n}`));
  }),

  storageCase("runs that come and go while their key is used up are in order when it opens", needs, async (store) => {
    await store.addAll(keyedRuns("a1", "b1", "c1", "a2", "b2", "c2", "a3"));
    assert.deepEqual(await store.drain(perKey(1)), ["a1", "b1", "c1"]);
    await store.applyTo("a2", cancelled);
    await store.add("c3", { concurrencyKey: "c", priority: 1 });
    assert.deepEqual(await store.drain(perKey(1)), []);
    store.now += 1000;
    assert.deepEqual(await store.drain(perKey(1)), ["c3", "b2", "a3"]);
  }),

  storageCase("both limits must allow a start, and a blocked run uses up neither", needs, async (store) => {
    const options = { ...perQueue(3), concurrencyLimit: 1 };
    await store.addAll(keyedRuns("a1", "a2", "a3", "b1", "b2"));
    assert.deepEqual(await store.drain(options), ["a1", "b1"]);
    await store.applyTo("a1", succeeded);
    await store.applyTo("b1", succeeded);
    assert.deepEqual(await store.drain(options), ["a2"]);
    store.now += 1000;
    assert.deepEqual(await store.drain(options), ["b2"]);
  }),
];
