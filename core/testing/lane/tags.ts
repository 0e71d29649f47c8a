import assert from "node:assert/strict";
import { Policy } from "../../authoring/policy.ts";
import { task } from "../../authoring/task.ts";
import type { ListRunsOptions } from "../../operator/list.ts";
import type { Runlane } from "../../runlane.ts";
import { awkward } from "../storage/samples.ts";
import { assertRefused } from "./assertions.ts";
import type { LaneCases } from "./fixture.ts";
import { needing } from "./needing.ts";
import { broken, echo, range } from "./tasks.ts";

async function found(app: { runs: Pick<Runlane["runs"], "list"> }, options: ListRunsOptions): Promise<unknown[]> {
  const payloads: unknown[] = [];
  let cursor: string | undefined;
  do {
    const page = await app.runs.list({ sortDirection: "asc", ...options, cursor });
    payloads.push(...page.data.map(({ payload }) => payload));
    cursor = page.nextCursor;
  } while (cursor);
  return payloads;
}

/** Giving runs tags, and finding them by those. */
export const tagCases: LaneCases = needing(["indexesTags"], {
  async "a list finds the runs that have all of its tags, in any status, order and size of page"(f) {
    const counted = task({
      id: "counted",
      tags: (n: number) => [2, 3, 5].filter((factor) => n % factor === 0).map((factor) => `${awkward}${factor}`),
      run: (n: number) => n,
    });
    const app = f.runtime({ tasks: [counted] });
    for (const n of range(31)) {
      await app.trigger(counted, n, { priority: -n, meta: { n } });
      f.clock.advance(n % 2);
    }
    f.clock.advance(1);
    await app.drain({ maxRuns: 10 });
    const tags = [`${awkward}3`, `${awkward}2`];
    assert.deepEqual(await found(app, { tags, limit: 2 }), [0, 6, 12, 18, 24, 30]);
    assert.deepEqual(await found(app, { tags, limit: 4, sortDirection: "desc" }), [30, 24, 18, 12, 6, 0]);
    assert.deepEqual(await found(app, { tags, limit: 1, sortBy: "updated_at" }), [12, 18, 24, 30, 0, 6]);
    assert.deepEqual(await found(app, { tags, statuses: ["succeeded"] }), [0, 6]);
    assert.deepEqual(await found(app, { tags, createdAt: { from: f.in(-10), to: f.in(-4) } }), [12, 18, 24]);
    assert.deepEqual(await found(app, { tags: [...tags, `${awkward}5`], taskIds: ["counted"] }), [0, 30]);
    for (const none of [{ tags: [...tags, "other"] }, { tags, queues: ["other"] }, { tags, owner: "ann" }]) {
      assert.deepEqual(await found(app, none), []);
    }
    const { data } = await app.runs.search({ tags, filter: { meta: { path: "n", gt: 20 } } });
    assert.deepEqual(data.map(({ payload, tags }) => [payload, tags!.length]), [[30, 3], [24, 2]]);
  },

  async "a trigger's tags replace the task's, a retry keeps them, and a child has only its own"(f) {
    const parent = task({ id: "parent", tags: ["of the task"], run: (_, { call }) => call(broken, "child") });
    const app = f.runtime({ tasks: [parent, broken] });
    assert.deepEqual((await app.trigger(parent, "a", { delay: "1h" })).run.tags, ["of the task"]);
    assert.equal((await app.trigger(parent, "b", { delay: "1h", tags: [] })).run.tags, undefined);
    const { run } = await app.trigger(parent, "c", { tags: ["own", "own"] });
    await app.drain();
    assert.deepEqual((await app.runs.retry(run.id)).tags, ["own"]);
    assert.deepEqual(await found(app, { tags: ["own"] }), ["c", "c"]);
    assert.deepEqual(await found(app, { tags: ["own"], sourceRunId: run.id }), ["c"]);
    assert.deepEqual(await found(app, { tags: ["own"], parentRunId: run.id }), []);
  },

  async "a large run is found by its tags, and a pruned one's id comes back without them"(f) {
    const app = f.runtime();
    const large = "x".repeat(300_000);
    await app.runNow(echo, large, { runId: "r", tags: ["a", "b"], meta: { large } });
    assert.deepEqual((await app.runs.list({ tags: ["b", "a"] })).data.map(({ tags }) => tags), [["a", "b"]]);
    f.clock.advance(1);
    await app.runs.prune({ olderThan: 0 });
    await app.trigger(echo, "again", { runId: "r", tags: ["b"] });
    assert.deepEqual([await found(app, { tags: ["a"] }), await found(app, { tags: ["b"] })], [[], ["again"]]);
  },

  async "a caller finds only the runs that it may list"(f) {
    const own = task({ id: "own", policies: Policy.owner(), tags: ["t"], run() {} });
    const app = f.runtime({ tasks: [own] });
    for (const id of ["ann", "bob"]) await app.as({ id }).trigger(own, id);
    assert.deepEqual(await found(app.as({ id: "ann" }), { tags: ["t"] }), ["ann"]);
  },

  async "bad tags are refused"(f) {
    const app = f.runtime();
    const bad: [unknown, RegExp][] = [
      ["one", /tags must be a list/],
      [["ok", ""], /tags\[1\] must be a non-empty string/],
      [[7], /tags\[0\] must be/],
      [["x".repeat(256)], /the limit is 255/],
      [range(11).map(String), /at most 10 tags, but got 11/],
    ];
    for (const [given, message] of bad) {
      const tags = given as string[];
      assert.throws(() => task({ id: "t", tags, run() {} }), message);
      await assert.rejects(app.trigger(echo, 1, { tags }), message);
      await assert.rejects(app.trigger(task({ id: `${message}`, tags: () => tags, run() {} })), message);
      await assert.rejects(app.runs.list({ tags }), message);
    }
    await assertRefused(app.runs.list({ tags: [] }), "validation_failed", /at least one tag/);
    assert.deepEqual((await app.runs.list()).data, []);
  },
});
