import assert from "node:assert/strict";
import { task } from "@runlane/core";
import { assertRefused } from "../../core/testing/lane/assertions.ts";
import { type LinkedRuntime, type Scene, sceneTests } from "./scene.ts";

const test = sceneTests();
const echo = task({ id: "echo", retry: { maxAttempts: 3 }, run: (payload: { at: Date }) => payload });
const payload = { at: new Date(0) };

/** Stores the run `bad` between two others. */
async function threeRuns(scene: Scene): Promise<LinkedRuntime> {
  const runtime = await scene.runtime({ tasks: [echo] });
  await runtime.triggerMany(echo, ["a", "bad", "c"].map((runId) => ({ payload, runId, singletonKey: runId })));
  return runtime;
}

async function damage({ sql }: Scene, table: string, column: string, text: string): Promise<void> {
  await sql.unsafe(`update ${table} set ${column} = '${text}' where id = 'bad'`);
}

async function statusesAfterDrain(runtime: LinkedRuntime): Promise<string[]> {
  await runtime.worker({ mode: "drain", concurrency: 3 }).closed;
  return (await runtime.runs.list({ sortDirection: "asc" })).data.map(({ status }) => status);
}

const damages: [column: string, message: RegExp, texts: string[]][] = [
  ["payload_marks", /stored payload cannot be decoded/, ["{oops", `{"as":"nothing"}`]],
  ["origin", /damaged run origin/, ["null", `"oops"`, `{"singletonKey":5}`]],
  ["details", /damaged run details/, ["[]", `{"failures":"many"}`, `{"failure":null}`]],
];

for (const [column, message, texts] of damages) {
  for (const text of texts) {
    test(`a run with '${text}' as its ${column} fails alone, and frees its key but not its id`, async (scene) => {
      const runtime = await threeRuns(scene);
      await damage(scene, "active_runs", column, text);
      assert.equal((await runtime.runs.get("bad"))?.status, "queued");

      assert.deepEqual(await statusesAfterDrain(runtime), ["succeeded", "failed", "succeeded"]);
      assert.match((await runtime.runs.get("bad"))!.failure!.message, message);
      await runtime.trigger(echo, payload, { singletonKey: "bad" });
      await assertRefused(runtime.trigger(echo, payload, { runId: "bad" }), "storage_conflict");
    });
  }
}

for (const column of ["origin", "details", "output_marks"]) {
  test(`a finished run whose ${column} column is damaged keeps its outcome and its payload`, async (scene) => {
    const runtime = await threeRuns(scene);
    await statusesAfterDrain(runtime);
    await damage(scene, "finished_runs", column, `"oops"`);

    assert.deepEqual(await statusesAfterDrain(runtime), Array(3).fill("succeeded"));
    assert.deepEqual((await runtime.runs.get("bad"))?.payload, payload);
  });
}

test("a damaged history is reported as such, not as an outage, and its run still executes", async (scene) => {
  const runtime = await threeRuns(scene);
  await damage(scene, "active_runs", "events", "[oops");

  await assertRefused(runtime.runs.events("bad"), "invariant_violation", /history of run "bad".*damaged/);
  assert.deepEqual(await statusesAfterDrain(runtime), Array(3).fill("succeeded"));
  assert.equal((await runtime.runs.events("a")).data.length, 5);
});

test("runs that were deleted by hand do not hold up other keys", async (scene) => {
  const runtime = await scene.runtime({ tasks: [echo] });
  await runtime.triggerMany(echo, ["gone", "gone", "kept"].map((concurrencyKey) => ({ payload, concurrencyKey })));
  await scene.sql`delete from active_runs where concurrency_key = 'gone'`;

  assert.deepEqual(await statusesAfterDrain(runtime), ["succeeded"]);
  assert.deepEqual(await scene.column("select key from queue_lines"), []);
});
