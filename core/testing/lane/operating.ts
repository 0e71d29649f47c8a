import assert from "node:assert/strict";
import { assertFields, assertRefused, assertRun } from "./assertions.ts";
import type { LaneCases } from "./fixture.ts";
import { broken, echo, numbered, range } from "./tasks.ts";

/** Retrying, running again and pruning. */
export const operatingCases: LaneCases = {
  async "retry makes a child of a failed run, with its keys but for the idempotency key"(f) {
    const app = f.runtime();
    const kept = { singletonKey: "s", concurrencyKey: "c", priority: 2, meta: { n: 1 } };
    const source = await app.runNow(broken, { id: 1n }, { ...kept, idempotencyKey: "i" });
    const child = await f.runtime().runs.retry(source.id);
    assertRun(child, "queued", {});
    assertFields(child, { ...kept, taskId: "broken", payload: { id: 1n }, idempotencyKey: undefined });
    assert.deepEqual(child.source, { type: "manual_retry", sourceRunId: source.id });
    assert.deepEqual(await app.runs.get(source.id), source);
    assert.deepEqual((await app.runs.list({ sourceRunId: source.id })).data, [child]);
    await assertRefused(app.runs.retry(source.id), "storage_conflict");
  },

  async "only a failed run can be retried, and any finished one can be run again"(f) {
    const app = f.runtime({ queues: [{ name: "default" }, { name: "other" }] });
    const { run } = await app.trigger(echo, 1);
    await assertRefused(app.runs.retry(run.id), "invalid_run_state");
    await assertRefused(app.runs.rerun(run.id), "invalid_run_state");
    await app.executeNext();
    await assertRefused(app.runs.retry(run.id), "invalid_run_state", /Use rerun/);
    await assertRefused(app.runs.rerun("missing"), "run_not_found");
    const child = await app.runs.rerun(run.id, { runId: "again", queue: "other", delay: "1s" });
    assertFields(child, { id: "again", queue: "other", status: "scheduled" });
    f.clock.advance("1s");
    assertFields(await app.executeNext(), { output: 1, source: { type: "rerun", sourceRunId: run.id } });
  },

  async "prune deletes finished runs of the given statuses from before the cutoff, and no others"(f) {
    const app = f.runtime();
    const [old, failed] = [await app.runNow(echo), await app.runNow(broken)];
    const { run: active } = await app.trigger(echo);
    f.clock.advance(1);
    const recent = await app.runNow(echo);
    f.clock.advance("1h");
    assert.deepEqual(await app.runs.prune({ olderThan: "1h", statuses: ["succeeded"] }), { prunedCount: 1 });
    assert.equal(await app.runs.get(old.id), undefined);
    await assertRefused(app.runs.events(old.id), "run_not_found");
    assert.equal((await app.executeDelivery(f.message(old))).reason, "run_not_found");
    assert.deepEqual((await app.runs.list()).data.map(({ id }) => id), [recent.id, active.id, failed.id]);
    assert.deepEqual(await app.runs.prune({ olderThan: f.in(1) }), { prunedCount: 2 });
  },

  async "a pruned id can be used again, and starts with a history of its own"(f) {
    const app = f.runtime();
    const options = { runId: "r", idempotencyKey: "i" };
    await app.runNow(echo, "old", options);
    await app.runs.prune({ olderThan: f.in(1) });
    assertFields((await app.trigger(echo, "new", options)).run, { payload: "new", status: "queued" });
    assert.equal((await app.runs.events("r")).data.length, 2);
  },

  async "prune spares the source of an active run"(f) {
    const app = f.runtime();
    await app.runs.retry((await app.runNow(broken)).id);
    assert.deepEqual(await app.runs.prune({ olderThan: f.in(1) }), { prunedCount: 0 });
    await app.executeNext();
    assert.deepEqual(await app.runs.prune({ olderThan: f.in(1) }), { prunedCount: 2 });
  },

  async "a prune cursor keeps its cutoff, and belongs to its filter"(f) {
    const app = f.runtime();
    await app.triggerMany(echo, numbered(5));
    await app.drain();
    f.clock.advance("2h");
    await app.runNow(echo, "recent");
    const counts: number[] = [];
    let cursor: string | undefined;
    for (const _ of range(3)) {
      const page = await app.runs.prune({ olderThan: "1h", limit: 2, cursor });
      counts.push(page.prunedCount);
      cursor = page.nextCursor;
      if (cursor) await assertRefused(app.runs.prune({ olderThan: "2h", cursor }), "validation_failed");
      f.clock.advance("1d");
    }
    assert.deepEqual([counts, cursor], [[2, 2, 1], undefined]);
    assert.deepEqual((await app.runs.list()).data.map(({ payload }) => payload), ["recent"]);
  },
};
