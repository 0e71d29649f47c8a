import { task } from "../../authoring/task.ts";
import type { LaneCases, LaneFixture, TestRuntime } from "./fixture.ts";
import { assertFinds } from "./search_fixture.ts";
import { broken, echo } from "./tasks.ts";

/** A runtime with one run in each status, whose id is that status. */
async function withEveryStatus(f: LaneFixture): Promise<TestRuntime> {
  const app = f.runtime();
  const retry = { maxAttempts: 2, backoff: "1h" };
  const flaky = task({ id: "flaky", retry, run: () => Promise.reject(new Error("It broke.")) });
  await app.runNow(echo, "It worked.", { runId: "succeeded" });
  await app.runNow(broken, undefined, { runId: "failed" });
  await app.runNow(flaky, undefined, { runId: "retrying" });
  await app.runNow(task({ id: "patient", run: (_, { release }) => release("1h") }), undefined, { runId: "released" });
  await app.trigger(echo, undefined, { runId: "scheduled", delay: "1h" });
  for (const runId of ["running", "cancellation_requested"]) {
    await f.abandon((await app.trigger(echo, undefined, { runId })).run);
  }
  await app.triggerMany(echo, [{ runId: "queued" }, { runId: "cancelled" }]);
  await Promise.all([app.runs.cancel("cancelled"), app.runs.cancel("cancellation_requested")]);
  return app;
}

/** Which part of a run each term of a filter tests. */
export const searchSubjectCases: LaneCases = {
  async "a status term matches a run's status or its coarse name"(f) {
    await assertFinds(await withEveryStatus(f), [
      [{ status: { eq: "retrying" } }, "retrying"],
      [{ status: { eq: "ONGOING" } }, "scheduled queued running retrying released cancellation_requested"],
      [{ status: { eq: "COMPLETED" } }, "succeeded"],
      [{ status: { eq: "COMPLETED_WITH_ERROR" } }, "failed cancelled"],
      [{ status: { contains: "COMPLETED" } }, "succeeded failed cancelled"],
      [{ status: { contains: "cancel" } }, "cancelled cancellation_requested"],
      [{ status: { in: ["queued", "COMPLETED"] } }, "queued succeeded"],
      [{ status: { eq: "UNKNOWN" } }, ""],
      [{ status: { eq: 1 } }, ""],
    ]);
  },

  async "a bare term tests the output of a run that succeeded, and the message of one that failed for good"(f) {
    await assertFinds(await withEveryStatus(f), [
      [{ contains: "It " }, "succeeded failed"],
      [{ eq: "It broke." }, "failed"],
      [{ output: { contains: "It " } }, "succeeded"],
    ]);
  },

  async "started_at and ended_at compare as instants, and a run that lacks the time passes no term on it"(f) {
    const app = f.runtime();
    f.clock.set("2026-01-15T00:00:00Z");
    await app.runNow(echo, 1, { runId: "early" });
    await app.runNow(task({ id: "long", run: (_, { sleep }) => sleep("1h") }), undefined, { runId: "long" });
    f.clock.advance("1h");
    await app.drain();
    await f.abandon((await app.trigger(echo, 1, { runId: "unfinished" })).run);
    await app.trigger(echo, 1, { runId: "unstarted" });
    await assertFinds(app, [
      [{ started_at: { eq: "2026-01-15T02:00:00+02:00" } }, "early long"],
      [{ started_at: { lt: "2026-01-14T19:30-05:00" } }, "early long"],
      [{ started_at: { gt: "2026-01-15" } }, "unfinished"],
      [{ started_at: { gte: new Date(0) } }, "early long unfinished"],
      [{ ended_at: { lt: f.in(0) } }, "early"],
      [{ ended_at: { lte: f.in(0) } }, "early long"],
      [{ ended_at: { in: ["2026-01-15T01:00:00.000Z", "2030-01-01", null] } }, "long"],
      [{ ended_at: { eq: null } }, ""],
      [{ ended_at: { gt: 0 } }, ""],
      [{ ended_at: { contains: "2026" } }, ""],
    ]);
  },

  async "run_id is tested as any string is"(f) {
    const app = f.runtime();
    await app.triggerMany(echo, ["order:1", "order:2", 'Order"3', "7"].map((runId) => ({ runId })));
    await app.runs.cancel("order:2");
    await assertFinds(app, [
      [{ run_id: { eq: 'Order"3' } }, 'Order"3'],
      [{ run_id: { contains: "order:" } }, "order:1 order:2"],
      [{ run_id: { in: ["7", "order:2", "missing"] } }, "7 order:2"],
      [{ run_id: { lt: "a" } }, '7 Order"3'],
      [{ run_id: { eq: 7 } }, ""],
    ]);
  },

  async "a path leads through the objects and lists of a payload, meta or output"(f) {
    const app = f.runtime();
    const order = { customer: { name: "Ada", phone: null }, items: [{ sku: "tea" }, { sku: "cup" }] };
    await app.runNow(echo, order, { runId: "done", meta: { tenant: { id: 1 } } });
    await app.trigger(echo, order, { runId: "due", meta: { tenant: { id: 2 } } });
    await assertFinds(app, [
      [{ payload: { path: "customer.name", eq: "Ada" } }, "done due"],
      [{ output: { path: "customer.name", eq: "Ada" } }, "done"],
      [{ meta: { path: "tenant.id", gt: 1 } }, "due"],
      [{ payload: { path: "items.1.sku", eq: "cup" } }, "done due"],
      [{ payload: { path: ["items", 0, "sku"], eq: "tea" } }, "done due"],
      [{ payload: { path: "", eq: order } }, "done due"],
      [{ payload: { path: [], eq: order } }, "done due"],
      [{ payload: { path: "customer.phone", eq: null } }, "done due"],
      [{ payload: { path: "customer.fax", eq: null } }, ""],
      [{ payload: { path: "items.2", eq: null } }, ""],
      [{ payload: { path: "items.sku", eq: "tea" } }, ""],
      [{ payload: { path: "items.length", eq: 2 } }, ""],
      [{ payload: { path: "customer.name.0", in: ["A", "Ada"] } }, ""],
    ]);
  },

  async "any text is a key of an object, and only a plain whole number is a place in a list"(f) {
    const app = f.runtime();
    const numeric = ["1", "-1", "01", "+1", " 1"];
    const others = ["a.b", "", "NULL", "__proto__", "*", "$[0]", "{a,b}", `') or true --"\\`];
    await app.triggerMany(echo, [
      { runId: "object", payload: { in: Object.fromEntries([...numeric, ...others].map((key) => [key, "hit"])) } },
      { runId: "list", payload: { in: ["miss", "hit"] } },
    ]);
    await assertFinds(
      app,
      [...numeric, ...others].map((key) => [
        { payload: { path: ["in", key], eq: "hit" } },
        key === "1" ? "object list" : "object",
      ]),
    );
    await assertFinds(app, [[{ payload: { path: "in.constructor.name", in: ["Object", "Array"] } }, ""]]);
  },

  async "U+0000 and half an emoji, in a run or in a filter, are searched as U+FFFD"(f) {
    const app = f.runtime();
    const throwing = task({ id: "throwing", run: (message: string) => Promise.reject(new Error(message)) });
    for (const [name, text] of [["nul", "a\0b"], ["half", "c\ud83d"], ["whole", "e🙂"]] as const) {
      await app.runNow(echo, text, { runId: name, meta: { text, [`key ${text}`]: 1 } });
      await app.runNow(throwing, text, { runId: `${name}-failed` });
    }
    await assertFinds(app, [
      [{ eq: "a\0b" }, "nul nul-failed"],
      [{ eq: "a" }, ""],
      [{ contains: "b" }, "nul nul-failed"],
      [{ payload: { eq: "c\ud83d" } }, "half half-failed"],
      [{ meta: { path: "text", gte: "c\ud83d" } }, "half whole"],
      [{ output: { contains: "\ud83d" } }, "nul half"],
      [{ meta: { path: "key a\0b", eq: 1 } }, "nul"],
      [{ meta: { path: "no\0such\ud83d", eq: 1 } }, ""],
    ]);
  },
};
