import assert from "node:assert/strict";
import { contractDefaults } from "@runlane/core";
import { listRunEventTypes } from "@runlane/core/testing";
import type { StagedCases } from "./stage.ts";
import { tasks } from "./tasks.ts";

/** Processes that stall, die and stop. */
export const leaseCases: StagedCases = {
  async "a handler that blocks the event loop past its lease has its outcome refused and logged"(stage) {
    const { runlane } = stage;
    const { run } = await runlane.trigger(tasks.block);
    const blocked = await stage.start("worker", { mode: "drain", leaseDuration: "200ms" });
    await blocked.hear("started");

    runlane.worker();
    assert.equal(await runlane.runs.result(run.id, { timeout: "1m" }), "second");
    const settled = await stage.run(run.id);
    blocked.tell("");
    await blocked.finish();

    assert.deepEqual(await stage.run(run.id), settled);
    assert.deepEqual((await runlane.runs.attempts(run.id)).map(({ status }) => status), ["lease_expired", "succeeded"]);
    assert.match(blocked.stderr, new RegExp(`outcome is refused.*blocked the event loop.*${run.id}`));
  },

  async "a run that kills its process every time fails after the cap, and its neighbours succeed"(stage) {
    const { runlane } = stage;
    const { run } = await runlane.trigger(tasks.crash, undefined, { priority: 1 });
    const neighbour = { payload: { journal: stage.journal, key: "neighbour" } };
    const neighbours = (await runlane.triggerMany(tasks.journalled, Array(6).fill(neighbour))).map(({ run }) =>
      run!.id
    );
    const finished = Promise.allSettled([run.id, ...neighbours].map((id) => runlane.runs.result(id)));

    let deaths = 0;
    for (; deaths < 10; deaths++) {
      const worker = await stage.start("worker", { concurrency: 10, leaseDuration: "200ms", emptyPollDelay: "20ms" });
      if (await Promise.race([finished.then(() => true), worker.exit.then(() => false)])) break;
      assert.equal((await worker.exit).signal, "SIGKILL", worker.stderr);
    }

    assert.equal(deaths, contractDefaults.lease.maxLostInARow);
    const { status, failure } = await stage.run(run.id);
    assert.deepEqual([status, failure?.code], ["failed", "lease_expired"]);
    for (const id of neighbours) {
      const { status, counters } = await stage.run(id);
      assert.deepEqual([status, counters.failures], ["succeeded", 0]);
      assert.ok(counters.recoveries > 0, "it was held by a process that died");
    }
  },

  async "an item that kills its process fails alone, and the rest of its batch succeeds"(stage) {
    const { runlane } = stage;
    const items = Array.from({ length: 100 }, (_, n) => ({ payload: n === 50 ? "poison" : "harmless" }));
    const ids = (await runlane.triggerMany(tasks.crashingBatch, items)).map(({ run }) => run!.id);
    const finished = Promise.allSettled(ids.map((id) => runlane.runs.result(id)));

    for (let deaths = 0; deaths < 10; deaths++) {
      const worker = await stage.start("worker", { concurrency: 4, leaseDuration: "300ms", emptyPollDelay: "20ms" });
      if (await Promise.race([finished.then(() => true), worker.exit.then(() => false)])) break;
    }

    const others = (await stage.runs()).filter(({ status }) => status !== "succeeded");
    assert.deepEqual(others.map(({ payload, failure }) => [payload, failure?.code]), [["poison", "lease_expired"]]);
  },

  async "SIGTERM hands a long run back after the grace period, with no retry spent"(stage) {
    const { runlane } = stage;
    const { run } = await runlane.trigger(tasks.long);
    const worker = await stage.start("worker", { shutdownTimeout: "100ms", leaseDuration: "1h" });
    await worker.hear("started");

    worker.kill("SIGTERM");
    assert.equal(await worker.hear("aborted"), "operation_cancelled");
    assert.deepEqual(await worker.exit, { code: 0, signal: null });

    const resumed = await runlane.executeNext();
    assert.deepEqual([resumed?.id, resumed?.status], [run.id, "succeeded"]);
    assert.deepEqual(resumed?.counters, { attempts: 2, failures: 0, releases: 1, retries: 0, recoveries: 0 });
    assert.ok((await listRunEventTypes(runlane, run.id)).includes("run.released"));
  },

  async "a process exits unaided after close, whatever its runtime was waiting for"(stage) {
    const closer = await stage.start("closer", {});
    assert.equal(await closer.hear("closed"), "operation_cancelled");
    assert.deepEqual(await closer.exit, { code: 0, signal: null });
    assert.equal(closer.stderr, "");
  },
};
