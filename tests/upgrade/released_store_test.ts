// A store that someone wrote against a released contract. The release's own local store stands in for it: loaded here,
// it imports today's core, as any adapter does once its user upgrades.
import assert from "node:assert/strict";
import { createLane, task } from "@runlane/core";
import { laneConformance, storageConformance } from "@runlane/core/testing";
import { assertRefused } from "../../core/testing/lane/assertions.ts";
import { LaneFixture } from "../../core/testing/lane/fixture.ts";
import { echo } from "../../core/testing/lane/tasks.ts";
import { checkOut, releases } from "./release.ts";

for (const { commit } of releases) {
  const entry = new URL("local/mod.ts", await checkOut(commit));
  const { createLocalLane, createLocalStorage } = await import(entry.href);
  const of = `a store of ${commit.slice(0, 7)}`;

  for (const { name, run } of storageConformance(() => createLocalStorage())) Deno.test(`${of}: ${name}`, run);
  for (const { name, run } of laneConformance(() => createLocalLane())) Deno.test(`${of}, as a lane: ${name}`, run);

  Deno.test(`${of} still fits the contract's types`, () => {
    const args = ["check", "--quiet", "--config", new URL("../../deno.json", import.meta.url).pathname, entry.href];
    const { success, stderr } = new Deno.Command(Deno.execPath(), { args }).outputSync();
    assert.ok(success, new TextDecoder().decode(stderr));
  });

  Deno.test(`${of} refuses fair queues, total limits and overrides, which it would ignore`, () =>
    LaneFixture.use(createLocalLane(), async (f) => {
      const refuses = (call: () => unknown) => assertRefused(call, "capability_unsupported", /lacks sharesQueues/);
      for (const options of [{ fair: true }, { totalConcurrencyLimit: 1 }]) {
        const queue = { name: "shared", ...options };
        await refuses(() => f.runtime({ queues: [queue] }));
        await refuses(() => f.runtime().trigger(task({ id: "learnt", queue, run() {} })));
      }
      await refuses(() => f.runtime().setQueueLimits("default", { concurrencyLimit: 1 }));
    }));

  Deno.test(`${of} refuses a run's own options and onFailure, which it would drop`, () =>
    LaneFixture.use(createLocalLane(), async (f) => {
      const app = f.runtime();
      await assertRefused(app.trigger(echo, 1, { timeout: "1s" }), "capability_unsupported", /lacks keepsRunOptions/);
      const hooked = task({ id: "hooked", onFailure: echo, run() {} });
      await assertRefused(app.trigger(hooked), "capability_unsupported", /lacks createsOnCommit/);
    }));

  Deno.test(`${of} refuses debounce and tags, which it would ignore`, () =>
    LaneFixture.use(createLocalLane(), async (f) => {
      const app = f.runtime();
      const debounce = { key: "k", delay: 0 };
      await assertRefused(app.trigger(echo, 1, { debounce }), "capability_unsupported", /lacks debouncesRuns/);
      await assertRefused(app.trigger(echo, 1, { tags: ["a"] }), "capability_unsupported", /lacks indexesTags/);
      await assertRefused(app.runs.list({ tags: ["a"] }), "capability_unsupported", /lacks indexesTags/);
    }));

  Deno.test(`${of} cannot count its backlog, and stranded runs are found all the same`, () => {
    const storage = createLocalStorage();
    assert.equal(storage.listBacklog, undefined);
    return LaneFixture.use(createLane({ storage, transport: { name: "none" } }), async (f) => {
      await f.runtime().triggerMany(echo, Array(40).fill({}));
      await f.runtime().trigger(task({ id: "mail.send", run() {} }), 1, { delay: "1d" });
      const stalls = await f.runtime({ tasks: [task({ id: "mail.sent", run() {} })] }).stalls();
      assert.deepEqual(stalls.map(({ message }) => message), [
        `Task "echo" is not registered, and has at least 25 due runs.`,
        `Task "mail.send" is not registered, and has at least 1 run not yet due. Did you mean "mail.sent"?`,
      ]);
    });
  });
}
