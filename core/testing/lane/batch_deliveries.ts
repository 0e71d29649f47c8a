import assert from "node:assert/strict";
import { assertRun } from "./assertions.ts";
import { noting, reread, sizesOf, statusesOf, triggerNumbers } from "./batch_tasks.ts";
import type { LaneCases } from "./fixture.ts";
import { until } from "./gate.ts";

/** Batches where no worker polls. */
export const batchDeliveryCases: LaneCases = {
  async "a delivery fills its batch from the store, and the messages of the other runs start nothing"(f) {
    const { handle, calls } = noting({ size: 4 });
    const app = f.runtime();
    const runs = await triggerNumbers(app, handle, 6);
    const { run, others } = await app.executeDelivery(f.message(runs[5]!));
    assert.deepEqual([run?.output, others?.map(({ output }) => output)], [5, [0, 1, 2]]);
    assert.equal((await app.executeDelivery(f.message(runs[0]!))).reason, "already_finished");
    await app.executeDelivery(f.message(runs[3]!));
    assert.deepEqual(calls, [[5, 0, 1, 2], [3, 4]]);
  },

  async "deliveries that come together share a batch, and only the first waits for it"(f) {
    const gate = f.gate();
    const { handle, calls } = noting({ run: gate.pass });
    const app = f.runtime();
    const runs = await triggerNumbers(app, handle, 12);
    await app.start();
    const results: string[] = [];
    const deliveries = runs.slice(0, 3).map(async (run) => {
      const { reason, others } = await app.executeDelivery(f.message(run));
      results.push(reason ?? `with ${others!.length}`);
    });
    await until("two to return", () => results.length === 2);
    gate.open();
    await Promise.all(deliveries);
    assert.deepEqual([results, sizesOf(calls)], [["already_leased", "already_leased", "with 9"], [10]]);
  },

  async "a delivery that waits takes the runs that have come by the end of the wait"(f) {
    const { handle, calls } = noting({ wait: "1h" });
    const app = f.runtime();
    const runs = await triggerNumbers(app, handle, 2);
    const delivery = app.executeDelivery(f.message(runs[0]!), { leaseDuration: "1d" });
    await until("the fill", async () => (await statusesOf(app, runs))[1] === "running");
    await app.trigger(handle, 2);
    assert.equal(calls.length, 0);
    f.clock.advance("1h");
    await delivery;
    assert.deepEqual(calls, [[0, 1, 2]]);
  },

  async "an aborted delivery hands back the batch that it was waiting with"(f) {
    const { handle, calls } = noting({ wait: "1h" });
    const app = f.runtime();
    const runs = await triggerNumbers(app, handle, 3);
    const stop = new AbortController();
    const delivery = app.executeDelivery(f.message(runs[0]!), { signal: stop.signal });
    await until("the fill", async () => (await statusesOf(app, runs))[2] === "running");
    stop.abort();
    await delivery;
    for (const run of await reread(app, runs)) assertRun(run, "queued", { attempts: 1, releases: 1 });
    assert.deepEqual(calls, []);
  },

  async "a delivery whose fill fails executes its own run"(f) {
    const { handle, calls } = noting();
    const app = f.runtime();
    const runs = await triggerNumbers(app, handle, 2);
    app.link.intercept("claim", (proceed) => proceed(), 1);
    app.link.refuse("claim", 1);
    assert.equal((await app.executeDelivery(f.message(runs[0]!))).run?.status, "succeeded");
    assert.deepEqual(calls, [[0]]);
  },
};
