import assert from "node:assert/strict";
import type { ListRunsOptions } from "../../operator/list.ts";
import { assertRefused } from "./assertions.ts";
import type { LaneCases } from "./fixture.ts";
import { broken, echo, numbered, range } from "./tasks.ts";

/** Lists, histories and results. */
export const readingCases: LaneCases = {
  async "list filters by status, task, queue and time, and sorts by each time"(f) {
    const app = f.runtime({ queues: [{ name: "default" }, { name: "other" }] });
    const start = f.in(0);
    await app.trigger(echo, "a", { delay: "1h" });
    f.clock.advance("1s");
    const { run } = await app.trigger(echo, "b", { queue: "other" });
    f.clock.advance("1s");
    await app.runNow(broken, "c");
    f.clock.advance("1s");
    await app.runs.cancel(run.id);
    const expectations: [ListRunsOptions, string][] = [
      [{}, "cba"],
      [{ sortDirection: "asc" }, "abc"],
      [{ sortBy: "updated_at" }, "bca"],
      [{ sortBy: "run_at" }, "acb"],
      [{ statuses: ["scheduled", "failed"] }, "ca"],
      [{ statuses: [] }, ""],
      [{ taskIds: ["echo"] }, "ba"],
      [{ taskIds: ["echo"], queues: ["default"] }, "a"],
      [{ createdAt: { from: start, to: run.createdAt } }, "ba"],
      [{ updatedAt: { from: f.in(0) } }, "b"],
      [{ runAt: { to: f.in(0) } }, "cb"],
      [{ parentRunId: run.id }, ""],
    ];
    for (const [options, expected] of expectations) {
      const { data } = await app.runs.list(options);
      assert.equal(data.map(({ payload }) => payload).join(""), expected, JSON.stringify(options));
    }
  },

  async "pages give each run once, though their times tie and runs finish and arrive in between"(f) {
    const app = f.runtime();
    await app.triggerMany(echo, numbered(120));
    const pages: unknown[][] = [];
    let cursor: string | undefined;
    do {
      const page = await app.runs.list({ cursor });
      pages.push(page.data.map(({ payload }) => payload));
      cursor = page.nextCursor;
      await app.trigger(echo, "later");
      await app.drain({ maxRuns: 40, concurrency: 40 });
    } while (cursor);
    assert.deepEqual(pages.map(({ length }) => length), [50, 50, 20]);
    assert.deepEqual(pages.flat(), range(120).reverse());
  },

  async "a cursor of another query or environment is refused"(f) {
    const app = f.runtime();
    const [first] = await app.triggerMany(echo, numbered(2));
    const cursor = (await app.runs.list({ limit: 1 })).nextCursor;
    const elsewhere = f.runtime({ environment: { name: `${f.environment.name}:other` } });
    await assertRefused(app.runs.list({ cursor, sortDirection: "asc" }), "validation_failed");
    await assertRefused(app.runs.events(first!.run!.id, { cursor }), "validation_failed");
    await assertRefused(elsewhere.runs.list({ cursor }), "validation_failed");
  },

  async "events come in pages, in either direction"(f) {
    const app = f.runtime();
    const { id } = await app.runNow(echo);
    for (const [sortDirection, expected] of [["asc", [[1, 2, 3], [4, 5]]], ["desc", [[5, 4, 3], [2, 1]]]] as const) {
      const first = await app.runs.events(id, { sortDirection, limit: 3 });
      const second = await app.runs.events(id, { sortDirection, limit: 3, cursor: first.nextCursor });
      assert.deepEqual([first, second].map(({ data }) => data.map(({ sequence }) => sequence)), expected);
      assert.equal(second.nextCursor, undefined);
    }
  },

  async "a history's times never run backwards, though the clock does"(f) {
    const app = f.runtime();
    const { run } = await app.trigger(echo);
    f.clock.set(f.in(-5000));
    assert.deepEqual((await app.runs.cancel(run.id)).finishedAt, run.createdAt);
  },

  async "result waits for another runtime, and gives the output or throws why there is none"(f) {
    const app = f.runtime();
    const ids: string[] = [];
    for (const each of [echo, broken, echo]) ids.push((await app.trigger(each, new Date(5))).run.id);
    const waits = Promise.all([
      app.runs.result(ids[0]!),
      assertRefused(app.runs.result(ids[1]!), "task_failed", /It broke/),
      assertRefused(app.runs.result(ids[2]!), "operation_cancelled"),
    ]);
    const host = f.runtime({ tasks: [echo, broken] });
    await host.runs.cancel(ids[2]!);
    await host.drain();
    assert.deepEqual((await waits)[0], new Date(5));
  },

  async "result gives up at its timeout or signal, and leaves the run alone"(f) {
    const app = f.runtime();
    const { run } = await app.trigger(echo);
    await assertRefused(app.runs.result(run.id, { timeout: 5 }), "timed_out");
    const controller = new AbortController();
    const waiting = app.runs.result(run.id, { signal: controller.signal });
    controller.abort();
    await assertRefused(waiting, "operation_cancelled");
    await assertRefused(app.runs.result("missing"), "run_not_found");
    assert.deepEqual(await app.runs.get(run.id), run);
  },
};
