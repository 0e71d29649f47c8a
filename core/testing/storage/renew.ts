import assert from "node:assert/strict";
import { type StorageCase, storageCase } from "./case.ts";
import { assertSame } from "./compare.ts";
import { leaseMs, tokenOf } from "./fixture.ts";
import { awkward, cancellationRequested, leaseExpired, stored, succeeded, t0, times } from "./samples.ts";

const needs = ["leasesRuns"] as const;
const expiresAt = t0 + 5 * leaseMs;

export const renewCases: readonly StorageCase[] = [
  storageCase("a renewal moves the lease's end, and writes no event", [...needs, "readsRunHistory"], async (store) => {
    const run = await store.addLeased("a");
    const history = await store.events("a");
    store.now += 1000;
    assert.deepEqual(await store.storage.renew(store.scope, [{ runId: "a", token: tokenOf(run), expiresAt }]), [4]);
    assertSame(await store.get("a"), { ...run, state: { ...run.state, lease: { ...run.state.lease, expiresAt } } });
    assertSame(await store.events("a"), history);
  }),

  storageCase("progress is replaced whole when it is given, and kept when it is not", needs, async (store) => {
    const token = tokenOf(await store.addLeased("a"));
    const [first, second] = [stored({ b: awkward, a: 1 }, "marks"), stored(null)];
    for (const [progress, expected] of [[first, first], [undefined, first], [second, second]]) {
      await store.storage.renew(store.scope, [{ runId: "a", token, expiresAt, progress }]);
      assertSame((await store.get("a"))?.state.progress, expected);
    }
  }),

  storageCase("each renewal is answered in its place: with the stored sequence, or as lost", needs, async (store) => {
    await store.addAll(["interrupted", "finished", "expired", "taken over", "kept"]);
    const token = tokenOf((await store.claim())[0]!);
    await store.applyTo("interrupted", cancellationRequested);
    const lost = [
      await store.applyTo("finished", succeeded),
      await store.lease(await store.applyTo("taken over", leaseExpired)),
      await store.applyTo("expired", leaseExpired),
    ];
    const ids = ["finished", "interrupted", "taken over", "missing", "kept", "expired"];
    const answers = await store.storage.renew(
      store.scope,
      ids.map((runId) => ({ runId, token, expiresAt, progress: stored(1) })),
    );
    assert.deepEqual(answers, [undefined, 5, undefined, undefined, 4, undefined]);
    assertSame(await store.storage.getRuns(store.scope, ["finished", "taken over", "expired"]), lost);
  }),

  storageCase("an overdue lease is either renewed or taken back, never both", needs, async (store) => {
    const late = await store.addLeased("late");
    store.now += leaseMs;
    assert.deepEqual(await store.storage.renew(store.scope, [{ runId: "late", token: tokenOf(late), expiresAt }]), [4]);

    for (const id of times(15, (n) => `r${n}`)) {
      const run = await store.addLeased(id);
      store.now += leaseMs;
      const [[result], [sequence]] = await Promise.all([
        store.commit(store.change(run, leaseExpired, { leaseExpired: true })),
        store.storage.renew(store.scope, [{ runId: id, token: tokenOf(run), expiresAt: store.now + leaseMs }]),
      ]);
      assert.equal(result, sequence === undefined ? "committed" : "conflict");
    }
  }),
];
