import assert from "node:assert/strict";
import { type Context, createRunlane, type Runlane, type Task, task } from "@runlane/core";
import { type ControlledClock, createControlledClock } from "@runlane/core/testing";
import { createLocalLane } from "../lane.ts";
import { withFile } from "../testing/file.ts";
import { sql } from "../testing/sql.ts";

interface Scene {
  readonly runtime: Runlane;
  readonly echo: Task<{ at: Date }>;
  readonly path: string;
  readonly clock: ControlledClock;
  /** The runs whose handler was called. */
  readonly executed: readonly string[];
  damage(column: string, text?: string): void;
  /** Leases the run `bad` for a worker that then dies. */
  abandon(): Promise<void>;
  drain(): Promise<void>;
}

/** Stores the run `bad` between two others. */
function withRuns(work: (scene: Scene) => Promise<void>): Promise<void> {
  return withFile(async (path) => {
    const clock = createControlledClock();
    const executed: string[] = [];
    const echo = task({
      id: "echo",
      retry: { maxAttempts: 3 },
      run(payload: { at: Date }, { runId }: Context): unknown {
        executed.push(runId);
        return payload;
      },
    });
    await using runtime = createRunlane({ lane: createLocalLane({ path }), tasks: [echo], clock });
    await runtime.triggerMany(
      echo,
      ["a", "bad", "c"].map((runId) => ({
        payload: { at: new Date(0) },
        runId,
        singletonKey: runId,
        concurrencyKey: "k",
      })),
    );
    await work({
      runtime,
      echo,
      path,
      clock,
      executed,
      damage: (column, text = "{oops") => sql(path, `update runs set ${column} = ? where id = 'bad'`, text),
      async abandon(): Promise<void> {
        const now = clock.now().getTime();
        const lease = { workerId: "dead", token: "token", expiresAt: now + 1000 };
        const request = { queues: [{ name: "default" }], taskIds: ["echo"], runIds: ["bad"], limit: 1, lease };
        assert.equal((await runtime.lane.storage.claim({ environment: "default", now }, request)).length, 1);
      },
      drain: () => runtime.worker({ mode: "drain", concurrency: 3 }).closed,
    });
  });
}

async function statuses({ runs }: Runlane): Promise<Record<string, string>> {
  return Object.fromEntries((await runs.list({})).data.map(({ id, status }) => [id, status]));
}

async function assertOnlyBadFails({ runtime, executed, drain }: Scene, message: RegExp): Promise<void> {
  await drain();
  assert.deepEqual(await statuses(runtime), { a: "succeeded", bad: "failed", c: "succeeded" });
  assert.deepEqual(executed, ["a", "c"]);
  const run = (await runtime.runs.get("bad"))!;
  assert.match(run.failure!.message, message);
  const sequences = (await runtime.runs.events("bad", {})).data.map(({ sequence }) => sequence);
  assert.deepEqual(sequences, Array.from({ length: run.eventSequence }, (_, index) => index + 1));
}

const damages: [column: string, message: RegExp, texts: string[]][] = [
  ["payload", /stored payload cannot be decoded/, ["{oops", ""]],
  ["payload_marks", /stored payload cannot be decoded/, ["{oops", `{"as":"nothing"}`]],
  ["origin", /damaged run origin/, ["{oops", "null", "[]"]],
  ["state", /damaged run state/, ["{oops", "null", "{}"]],
];

for (const [column, message, texts] of damages) {
  for (const text of texts) {
    Deno.test(`a run whose ${column} column holds '${text}' can be read, fails alone, and frees its key`, () =>
      withRuns(async (scene) => {
        scene.damage(column, text);
        assert.deepEqual(await statuses(scene.runtime), { a: "queued", bad: "queued", c: "queued" });
        assert.equal((await scene.runtime.runs.get("bad"))?.eventSequence, 2);
        await assertOnlyBadFails(scene, message);
        assert.deepEqual(sql(scene.path, "select * from keys"), []);
      }));
  }
}

Deno.test("a run whose state is damaged under a lease is recovered when that expires, and then fails", () =>
  withRuns(async (scene) => {
    await scene.abandon();
    scene.damage("state");
    await scene.drain();
    assert.equal((await scene.runtime.runs.get("bad"))?.status, "running");
    scene.clock.advance("1s");
    await assertOnlyBadFails(scene, /damaged run state/);
  }));

for (
  const field of ["'$.lease', 5", "'$.waitingFor', json('{\"runIds\":5}')", "'$.finishedAt', 1", "'$.attempts', 'x'"]
) {
  Deno.test(`a state that is JSON but does not fit its run counts as damaged: ${field}`, () =>
    withRuns(async (scene) => {
      sql(scene.path, `update runs set state = json_set(state, ${field}) where id = 'bad'`);
      await assertOnlyBadFails(scene, /damaged run state/);
    }));
}

Deno.test("a waiting run whose state is damaged still wakes, and leaves no wait behind", () =>
  withRuns(async (scene) => {
    await scene.abandon();
    const { storage } = scene.runtime.lane;
    const scope = { environment: "default", now: scene.clock.now().getTime() };
    const run = (await storage.getRuns(scope, ["bad"]))[0]!;
    const wait = { runAt: scope.now, waitingFor: { runIds: ["a", "c"] }, sequence: 5 };
    const event = { ...wait, type: "run.released", occurredAt: scope.now, actor: { type: "worker" } } as const;
    await storage.commit(scope, [{
      run,
      state: { ...run.state, ...wait, status: "released", lease: undefined },
      events: [event],
    }]);
    scene.damage("state");
    await assertOnlyBadFails(scene, /damaged run state/);
    assert.deepEqual(sql(scene.path, "select * from waiters"), []);
  }));

Deno.test("a run that failed of a damaged state can be retried with its payload", () =>
  withRuns(async ({ runtime, damage, drain }) => {
    damage("state");
    await drain();
    const { id } = await runtime.runs.retry("bad");
    await drain();
    assert.deepEqual((await runtime.runs.get(id))?.output, { at: new Date(0) });
  }));

for (const column of ["origin", "state", "output", "output_marks"]) {
  Deno.test(`a finished run whose ${column} column is damaged keeps its outcome, and can be pruned`, () =>
    withRuns(async ({ runtime, path, clock, damage, drain }) => {
      await drain();
      damage(column);
      assert.deepEqual(await statuses(runtime), { a: "succeeded", bad: "succeeded", c: "succeeded" });
      clock.advance("1h");
      assert.deepEqual(await runtime.runs.prune({ olderThan: "1m" }), { prunedCount: 3 });
      assert.deepEqual(sql(path, "select * from tallies"), []);
    }));
}

Deno.test("a damaged history is reported as such, not as an outage, and its run still executes", () =>
  withRuns(async ({ runtime, path, drain }) => {
    sql(path, "update events set events = '[oops' where run_serial = (select serial from runs where id = 'bad')");
    await assert.rejects(runtime.runs.events("bad", {}), {
      retryable: false,
      message: /history of run "bad".*damaged/,
    });
    await drain();
    assert.deepEqual(await statuses(runtime), { a: "succeeded", bad: "succeeded", c: "succeeded" });
  }));

Deno.test("runs that were deleted by hand do not hold up other keys", () =>
  withRuns(async ({ runtime, echo, path, executed, drain }) => {
    await runtime.trigger(echo, { at: new Date(0) }, { runId: "d", concurrencyKey: "other" });
    sql(path, "delete from runs where concurrency_key = 'k'");
    await drain();
    assert.deepEqual(executed, ["d"]);
  }));
