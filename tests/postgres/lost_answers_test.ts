import assert from "node:assert/strict";
import { task, type TriggerOptions } from "@runlane/core";
import { assertRun } from "../../core/testing/lane/assertions.ts";
import { until } from "../../core/testing/lane/gate.ts";
import type { TcpProxy } from "../servers/proxy.ts";
import { type LinkedRuntime, type Scene, sceneTests } from "./scene.ts";

const test = sceneTests();
const echo = task({ id: "echo", run: (payload: string) => payload });

/** A runtime behind a proxy and one beside it. The first has sent its statements before, so each is one request. */
async function runtimes(
  scene: Scene,
  options = {},
): Promise<{ proxy: TcpProxy; far: LinkedRuntime; near: LinkedRuntime }> {
  const proxy = await scene.proxy();
  const far = await scene.runtime({ tasks: [echo], ...options }, { connectionString: proxy.url });
  await far.trigger(echo, "warm");
  await far.executeNext();
  await scene.sql`delete from finished_runs`;
  return { proxy, far, near: await scene.runtime({ tasks: [echo], ...options }) };
}

async function assertStoredOnce(scene: Scene, ids: string[]): Promise<void> {
  const stored = await scene.column("select id from active_runs union all select id from finished_runs");
  assert.deepEqual(stored.sort(), ids.sort());
}

const kinds: Record<string, [request: RegExp, options: TriggerOptions]> = {
  "a plain trigger": [/precious/, {}],
  "a trigger with a chosen id": [/commit\0/, { runId: "chosen" }],
  "a trigger with an idempotency key": [/commit\0/, { idempotencyKey: "key", idempotencyKeyTTL: "active" }],
  "a trigger with a singleton key": [/commit\0/, { singletonKey: "key" }],
};

for (const [kind, [request, options]] of Object.entries(kinds)) {
  for (const finishes of [false, true]) {
    test(`${kind} whose answer is lost makes one run${finishes ? " that finishes first" : ""}`, async (scene) => {
      const { proxy, far, near } = await runtimes(scene);
      const lost = proxy.loseAnswerTo(request);
      far.link.intercept("create", (proceed) =>
        proceed().finally(async () => {
          await assertStoredOnce(scene, await scene.column("select id from active_runs limit 1"));
          if (finishes) assertRun(await near.executeNext(), "succeeded", { attempts: 1 });
        }), 1);
      const before = far.link.count("create");

      const { run, outcome } = await far.trigger(echo, "precious", options);
      assert.equal(far.link.count("create") - before, 2);
      await lost;
      assert.equal(outcome, "created");
      await assertStoredOnce(scene, [run.id]);
    });
  }
}

test("an outcome whose answer is lost is recorded once, and is no conflict with itself", async (scene) => {
  const { proxy, far } = await runtimes(scene);
  await far.trigger(echo, "precious");
  const lost = proxy.loseAnswerTo(/precious/);
  const before = far.link.count("commit");
  const reported: string[] = [];

  await far.worker({ mode: "drain", onRun: ({ status }) => reported.push(status) }).closed;
  assert.equal(far.link.count("commit") - before, 2);
  await lost;
  assert.deepEqual(reported, ["succeeded"]);
  assert.deepEqual((await far.stats())[0]!.counts.succeeded, 2, "this run and the first are tallied, once each");
});

for (const encryption of [undefined, { keys: [new Uint8Array(32)] }]) {
  const kind = encryption ? "an encrypted trigger" : "a trigger";
  test(`${kind} that reaches the server after its resend has finished makes no second run`, async (scene) => {
    const { proxy, far, near } = await runtimes(scene, { encryption });
    const delayed = proxy.delay(/precious/);
    const results = await far.triggerMany(echo, Array(4).fill({ payload: "", meta: { is: "precious" } }));
    await near.worker({ mode: "drain" }).closed;

    await (await delayed)();
    await assertStoredOnce(scene, results.map(({ run }) => run!.id));
  });
}

const stalls = {
  "before it has inserted": ["before insert on active_runs", {}],
  "as it commits": ["after insert on active_runs", {}],
  "as it commits, beside a key": ["after insert on active_runs", { singletonKey: "key" }],
} as const;

for (const [when, [moment, options]] of Object.entries(stalls)) {
  test(`no run of a batch is resent past a first try that is stalled ${when}`, async (scene) => {
    const { proxy, far, near } = await runtimes(scene);
    const release = await scene.stall(moment, `new.payload::text = '"first"'`);
    const rest = Array(3).fill({ payload: "rest" });
    const triggered = far.triggerMany(echo, [{ payload: "first", ...options }, ...rest]);
    await scene.blocked();
    const before = far.link.count("create");
    proxy.cutClients();
    await until("two resends to be answered", () => far.link.count("create") > before + 2);
    // A copy that got past would finish here, out of the way of the unique index.
    await near.worker({ mode: "drain" }).closed;
    await release();

    const results = await triggered;
    assert.deepEqual(results.map(({ outcome }) => outcome), Array(4).fill("created"));
    await assertStoredOnce(scene, results.map(({ run }) => run!.id));
  });
}
