import assert from "node:assert/strict";
import { type StorageCase, storageCase } from "./case.ts";
import { assertSame, typesOf } from "./compare.ts";
import { awkward, cancelled, entry, t0, times } from "./samples.ts";

const both = ["enforcesIdempotency", "enforcesSingleton"] as const;
const kinds = [
  { kind: "an idempotency", field: "idempotencyKey", type: "idempotency_taken", needs: ["enforcesIdempotency"] },
  { kind: "a singleton", field: "singletonKey", type: "singleton_taken", needs: ["enforcesSingleton"] },
] as const;

export const keyCases: readonly StorageCase[] = [
  ...kinds.flatMap(({ kind, field, type, needs }) => {
    const keyed = (key: string) => ({ with: { [field]: key, checkId: false } });
    return [
      storageCase(`${kind} key has one holder, which a refusal gives as it is now`, needs, async (store) => {
        const first = await store.add("a", keyed(awkward));
        const holder = await store.apply(first, { type: "run.delivery_requested" });
        const results = await store.create(
          store.newRun("b", keyed(awkward)),
          store.newRun("c", keyed(awkward.toUpperCase())),
        );
        assertSame(results, [{ type, holder }, { type: "created" }]);
        assertSame(await store.storage.getKeyHolder(store.scope, awkward), holder);
        assert.equal(await store.storage.getKeyHolder(store.scope, "unused"), undefined);
        assert.deepEqual(await store.existing("a", "b", "c"), ["a", "c"]);
      }),

      storageCase(`${kind} key goes to the first item of a batch that asks for it`, needs, async (store) => {
        const items = [["z", "k"], ["y", "j"], ["x", "k"], ["w", "j"]].map(([id, key]) =>
          store.newRun(id!, keyed(key!))
        );
        assertSame(await store.create(...items), [
          { type: "created" },
          { type: "created" },
          { type, holder: items[0]!.run },
          { type, holder: items[1]!.run },
        ]);
      }),

      storageCase(`racing batches that want ${kind} key in any order agree on its holder`, needs, async (store) => {
        const keys = times(6, (n) => `k${n}`);
        const batches = times(
          6,
          (n) => (n % 2 ? keys : keys.toReversed()).map((key) => store.newRun(`${key} ${n}`, keyed(key))),
        );
        const results = (await Promise.all(batches.map((batch) => store.create(...batch)))).flat();
        for (const [index, item] of batches.flat().entries()) {
          const holder = await store.storage.getKeyHolder(store.scope, item[field]!);
          assertSame(results[index], holder?.id === item.run.id ? { type: "created" } : { type, holder });
        }
      }),

      storageCase(`${kind} key that is wanted as it is freed never has two holders`, needs, async (store) => {
        for (const key of times(15, (n) => `k${n}`)) {
          const first = await store.add(key, keyed(key));
          const rivals = times(3, (n) => store.newRun(`${key} ${n}`, keyed(key)));
          const [, ...results] = await Promise.all([
            store.apply(first, cancelled, { keyReleases: [{ key, at: store.now }] }),
            ...rivals.map((rival) => store.create(rival)),
          ]);
          const winners = rivals.filter((_, index) => results[index]![0]!.type === "created").map(({ run }) => run.id);
          const holder = await store.holder(key);
          assert.deepEqual(winners, holder === undefined ? [] : [holder]);
        }
      }),
    ];
  }),

  storageCase("a key is taken by its name beside the run, not by the record's own fields", both, async (store) => {
    await store.addAll(times(2, (n) => [`r${n}`, { idempotencyKey: "k", singletonKey: "k" }]));
    assert.equal(await store.holder("k"), undefined);
  }),

  storageCase("idempotency and singleton keys share one namespace", both, async (store) => {
    const holder = await store.add("a", { with: { idempotencyKey: "k" } });
    const results = await store.create(store.newRun("b", { with: { singletonKey: "k" } }));
    assertSame(results, [{ type: "singleton_taken", holder }]);
  }),

  storageCase("refusals come in order: lease, idempotency key, id, singleton key", both, async (store) => {
    const [ofKey, ofId, ofSingleton] = await store.addAll([
      ["of key", { with: { idempotencyKey: "i" } }],
      "id",
      ["of singleton", { with: { singletonKey: "s" } }],
    ]);
    const results = await store.create(
      store.newRun("id", { parentRunId: "id", with: { parentToken: "x", idempotencyKey: "i", singletonKey: "s" } }),
      store.newRun("id", { with: { idempotencyKey: "i", singletonKey: "s" } }),
      store.newRun("id", { with: { singletonKey: "s" } }),
      store.newRun("new", { with: { singletonKey: "s" } }),
    );
    assertSame(results, [
      { type: "lease_lost" },
      { type: "idempotency_taken", holder: ofKey },
      { type: "id_taken", holder: ofId },
      { type: "singleton_taken", holder: ofSingleton },
    ]);
  }),

  storageCase("a refused item takes nothing, so a later one in its batch can", both, async (store) => {
    await store.add("holder", { with: { singletonKey: "s" } });
    const results = await store.create(
      store.newRun("a", { with: { idempotencyKey: "i", singletonKey: "s", entries: [entry("one", 1)] } }),
      store.newRun("holder", { with: { idempotencyKey: "i", singletonKey: "free" } }),
      store.newRun("b", { with: { idempotencyKey: "i", singletonKey: "free" } }),
      store.newRun("a"),
    );
    assert.deepEqual(typesOf(results), ["singleton_taken", "id_taken", "created", "created"]);
    assert.deepEqual([await store.holder("i"), await store.holder("free")], ["b", "b"]);
    assertSame(await store.entries("a"), []);
  }),

  storageCase("a key is held until it is released, even by a finished run", ["enforcesIdempotency"], async (store) => {
    const holder = await store.apply(
      await store.add("a", { idempotencyTtl: 1, with: { idempotencyKey: "k" } }),
      cancelled,
    );
    store.now += 86_400_000;
    const results = await store.create(store.newRun("b", { with: { idempotencyKey: "k" } }));
    assertSame(results, [{ type: "idempotency_taken", holder }]);
  }),

  storageCase("each released key is free from its own time on, and its next holder keeps it", both, async (store) => {
    const first = await store.add("a", { with: { idempotencyKey: "i", singletonKey: "s" } });
    const holder = await store.apply(first, cancelled, {
      keyReleases: [{ key: "s", at: t0 }, { key: "i", at: t0 + 1000 }],
    });
    store.now = t0 - 5;
    assert.equal(await store.holder("s"), undefined, "a key that was freed at once is free for a clock that is behind");

    store.now = t0 + 999;
    const item = store.newRun("b", { with: { idempotencyKey: "i" } });
    assertSame(await store.storage.getKeyHolder(store.scope, "i"), holder);
    assertSame(await store.create(item), [{ type: "idempotency_taken", holder }]);
    store.now = t0 + 1000;
    assert.equal(await store.holder("i"), undefined);
    const results = await store.create(item, store.newRun("c", { with: { idempotencyKey: "i" } }));
    assertSame(results, [{ type: "created" }, { type: "idempotency_taken", holder: item.run }]);
    store.now += 86_400_000;
    assert.equal(await store.holder("i"), "b");
  }),

  storageCase("of racing creates, one takes over a key that has expired", ["enforcesIdempotency"], async (store) => {
    const keyed = { with: { idempotencyKey: "k" } };
    await store.apply(await store.add("old", keyed), cancelled, { keyReleases: [{ key: "k", at: t0 + 1 }] });
    store.now += 1;
    const ids = times(8, (n) => `r${n}`);
    await Promise.all(ids.map((id) => store.create(store.newRun(id, keyed))));
    assert.deepEqual(await store.existing(...ids), [await store.holder("k")]);
  }),

  storageCase(
    "a change frees no key of another run, and none if it conflicts",
    ["enforcesSingleton"],
    async (store) => {
      const [a, b] = await store.addAll([["a", { with: { singletonKey: "k" } }], "b"]);
      const keyReleases = [{ key: "k", at: t0 }, { key: "unused", at: t0 + 5 }];
      const results = await store.commit(
        store.change(a!, cancelled, { keyReleases, token: "not its token" }),
        store.change(b!, cancelled, { keyReleases }),
      );
      assert.deepEqual(results, ["conflict", "committed"]);
      assert.deepEqual([await store.holder("k"), await store.holder("unused")], ["a", undefined]);
    },
  ),

  storageCase("releaseKey frees a key only for the run that holds it", ["enforcesIdempotency"], async (store) => {
    const holder = await store.apply(await store.add("a", { with: { idempotencyKey: "k" } }), cancelled);
    await store.storage.releaseKey(store.scope, "k", "another");
    await store.storage.releaseKey(store.scope, "unused", "a");
    assert.equal(await store.holder("k"), "a");
    await store.storage.releaseKey(store.scope, "k", "a");
    assert.equal(await store.holder("k"), undefined);
    assertSame(await store.get("a"), holder);
    await store.add("b", { with: { idempotencyKey: "k" } });
  }),
];
