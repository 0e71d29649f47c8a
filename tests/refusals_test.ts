import assert from "node:assert/strict";
import { createLane, createRunlane, type ErrorCode, type Lane, type StorageCapabilities, task } from "@runlane/core";
import { createLocalStorage, createLocalTransport } from "@runlane/lane-local";
import { assertRefused } from "../core/testing/lane/assertions.ts";
import type { TestRuntime } from "../core/testing/lane/fixture.ts";
import { broken, echo } from "../core/testing/lane/tasks.ts";
import { testOnMemory } from "./on_memory.ts";

/** Lets a test pass what the types would refuse. */
const wrong = (value: unknown): never => value as never;

function lacking(capability: keyof StorageCapabilities): Lane {
  const storage = createLocalStorage();
  const capabilities = { ...storage.capabilities, [capability]: false };
  return createLane({ storage: { ...storage, capabilities }, transport: createLocalTransport() });
}

testOnMemory("a call that needs what the store lacks is refused by name, and writes nothing", async (f) => {
  const timed = task({ id: "timed", schedule: { id: "plan", runAt: f.in(0) }, run() {} });
  const calls: [keyof StorageCapabilities, (app: TestRuntime) => unknown][] = [
    ["prunesRuns", (app) => app.runs.prune({ olderThan: 0 })],
    ["readsRunHistory", (app) => app.runs.list()],
    ["readsRunHistory", (app) => app.runs.attempts("r")],
    ["leasesRuns", (app) => app.worker()],
    ["leasesRuns", (app) => app.runNow(echo)],
    ["claimsScheduleOccurrences", (app) => app.tick()],
    ["enforcesIdempotency", (app) => app.triggerMany(echo, [{}, { idempotencyKey: "k" }])],
    ["enforcesSingleton", (app) => app.triggerMany(echo, [{}, { singletonKey: "k" }])],
    ["persistsOutbox", ({ lane }) => createRunlane({ lane, dispatch: { onTrigger: "deferred" } })],
    ["enforcesQueueConcurrency", ({ lane }) => createRunlane({ lane, queues: [{ name: "q", concurrencyLimit: 1 }] })],
    ["enforcesQueueConcurrency", ({ lane }) => {
      const limited = task({ id: "limited", queue: { name: "learnt", concurrencyLimit: 1 }, run() {} });
      return f.runtime({ lane }).trigger(limited);
    }],
  ];
  for (const [capability, call] of calls) {
    const app = f.runtime({ lane: lacking(capability), tasks: [echo, timed] });
    await assertRefused(() => call(app), "capability_unsupported", new RegExp(capability));
    assert.equal((await app.stats())[0]?.counts.queued, 0, capability);
  }
});

testOnMemory("a lane may turn off operator reads, and cannot promise what its store lacks", async (f) => {
  const parts = { storage: createLocalStorage(), transport: createLocalTransport() };
  const app = f.runtime({ lane: createLane({ ...parts, operatorReads: false }) });
  await assertRefused(app.runs.list(), "capability_unsupported", /operatorReads/);
  await assertRefused(app.trigger(echo, 1, { transaction: {} }), "capability_unsupported", /transaction/);
  await assertRefused(() => createLane({ ...parts, productionDurable: true }), "configuration_invalid", /durableState/);
  const storage = { ...parts.storage, claim: wrong(undefined) };
  await assertRefused(() => createLane({ ...parts, storage }), "configuration_invalid", /storage\.claim/);
});

testOnMemory("a wrong option of the runtime or a worker is refused at once, by name", async (f) => {
  const runtimes: [object, RegExp][] = [
    [{ lane: undefined }, /lane must be/],
    [{ task: [] }, /Did you mean "tasks"/],
    [{ environment: "production" }, /environment must be an object/],
    [{ dispatch: { onTrigger: "lazy" } }, /eager, deferred/],
    [{ clock: { now: Date.now } }, /a Date/],
    [{ clock: { now: () => new Date(NaN) } }, /Date/],
    [{ logger: {} }, /logger\.debug/],
    [{ limits: { maxValueBytes: 0 } }, /limits\.maxValueBytes/],
    [{ plugins: [{}] }, /plugins\[0\]\.name/],
  ];
  for (const [options, message] of runtimes) {
    await assertRefused(() => createRunlane({ lane: f.lane, ...options }), "configuration_invalid", message);
  }
  const workers: [object, RegExp][] = [
    [{ concurency: 2 }, /Did you mean "concurrency"/],
    [{ concurrency: 0 }, /concurrency must be/],
    [{ prefetch: -1 }, /prefetch must be/],
    [{ mode: "once" }, /poll, drain/],
    [{ queues: [] }, /at least one queue/],
    [{ queues: ["defualt"] }, /Did you mean "default"/],
    [{ leaseDuration: "1s", heartbeatInterval: "1s" }, /shorter than the lease/],
    [{ maintenance: "often" }, /maintenance must be a duration/],
    [{ signal: {} }, /AbortSignal/],
  ];
  const app = f.runtime();
  for (const [options, message] of workers) {
    await assertRefused(() => app.worker(options), "configuration_invalid", message);
  }
});

testOnMemory("a wrong call names its cause, and nothing is written", async (f) => {
  const app = f.runtime({ tasks: [echo, broken], limits: { maxValueBytes: 100 } });
  const failed = await app.runNow(broken);
  const { run } = await app.trigger(echo);
  const { runs } = app;
  const refusals: Partial<Record<ErrorCode, [() => Promise<unknown>, RegExp][]>> = {
    configuration_invalid: [
      [() => app.trigger(echo, 1, wrong({ dealy: 1 })), /Did you mean "delay"/],
      [() => app.trigger(echo, 1, { queue: "nowhere" }), /"nowhere"/],
      [() => app.runNow(echo, 1, wrong({ delay: 1 })), /unknown option "delay"/],
      [() => app.executeNext(wrong({ queue: "default" })), /Did you mean "queues"/],
      [() => app.pauseQueue("nowhere"), /"nowhere"/],
      [() => app.tick(wrong({ limit: 1 })), /unknown option "limit"/],
      [() => runs.list(wrong({ status: "failed" })), /Did you mean "statuses"/],
      [() => runs.cancel(run.id, wrong({ why: "" })), /unknown option "why"/],
    ],
    validation_failed: [
      [() => app.trigger(echo, { a: [() => {}] }), /payload\.a\[0\] is a function/],
      [() => app.trigger(echo, 1, { delay: "soon" }), /delay must be a duration/],
      [() => app.trigger(echo, 1, { delay: 1, runAt: f.in(1) }), /not both/],
      [() => app.trigger(echo, 1, { runAt: new Date(NaN) }), /runAt must be/],
      [() => app.trigger(echo, 1, { priority: 0.5 }), /priority must be/],
      [() => app.trigger(echo, 1, { singletonKey: "a\nb" }), /singletonKey must be/],
      [() => app.triggerMany(echo, wrong([{}, null])), /item 1/],
      [() => app.executeDelivery(wrong({ environment: f.environment, queue: "default" })), /message\.runId/],
      [() => app.tick({ outboxClaimLimit: -1 }), /outboxClaimLimit/],
      [() => runs.get(wrong(7)), /run id must be/],
      [() => runs.list({ cursor: "nonsense" }), /cursor/],
      [() => runs.list({ statuses: wrong(["done"]) }), /statuses\[0\]/],
      [() => runs.findActive(wrong({ task: echo })), /exactly one/],
      [() => runs.result(run.id, { timeout: "never" }), /timeout must be/],
      [() => runs.cancel(run.id, { actor: wrong({ type: "robot" }) }), /actor\.type/],
      [() => runs.retry(failed.id, { delay: -1 }), /delay must be/],
      [() => runs.prune(wrong({})), /olderThan must be/],
      [() => runs.prune({ olderThan: "05/01/2026" }), /olderThan must be/],
      [() => runs.prune({ olderThan: f.in(1), statuses: ["failed", "queued"] }), /statuses\[1\]/],
    ],
    limit_exceeded: [
      [() => app.trigger(echo, "x".repeat(101)), /maxValueBytes/],
      [() => app.trigger(echo, 1, { runId: "é".repeat(128) }), /256 bytes/],
      [() => app.trigger(echo, 1, { idempotencyKey: "k".repeat(1025) }), /1025 bytes/],
      [() => app.triggerMany(echo, Array(100_001).fill({})), /100000/],
      [() => runs.list({ limit: 1001 }), /at most 1000/],
    ],
    task_not_found: [[() => app.trigger("ecko"), /Did you mean "echo"/]],
    operation_cancelled: [[() => app.runNow(echo, 1, { signal: AbortSignal.abort() }), /already aborted/]],
  };
  for (const [code, calls] of Object.entries(refusals)) {
    for (const [call, message] of calls) await assertRefused(call(), code as ErrorCode, message);
  }
  assert.deepEqual((await runs.list()).data, [run, failed]);
});

testOnMemory("result names a stored output that cannot be decoded", async (f) => {
  const app = f.runtime();
  const { id } = await app.runNow(echo, 1);
  app.link.intercept(
    "getRuns",
    async (proceed) => JSON.parse(JSON.stringify(await proceed()).replaceAll('"1"', '"{"')),
  );
  await assertRefused(app.runs.result(id), "validation_failed", /cannot be decoded/);
});
