// What a new user does first, through the public names only, on both local stores.
import assert from "node:assert/strict";
import { join } from "node:path";
import {
  createRunlane,
  type Lane,
  queue,
  RunEventSortField,
  RunStatus,
  SortDirection,
  task,
  TriggerOutcomeType,
  WorkerMode,
} from "@runlane/core";
import { createControlledClock, listRunEventTypes } from "@runlane/core/testing";
import { createLocalLane } from "@runlane/lane-local";
import * as z from "zod";

const billing = queue({ name: "billing", default: true });
const queues = [billing];

const issueInvoice = task({
  id: "invoices.issue",
  queue: billing,
  schema: z.object({ order: z.string().min(1) }),
  idempotencyKey: ({ order }) => `invoice:${order}`,
  run({ order }, { signal }) {
    signal.throwIfAborted();
    return `invoice for ${order}`;
  },
});
const tasks = { issueInvoice };

function onBothStores(name: string, check: (lane: Lane) => Promise<void>): void {
  Deno.test(`${name} (memory)`, () => check(createLocalLane()));
  Deno.test(`${name} (SQLite)`, async () => {
    const folder = await Deno.makeTempDir({ prefix: "runlane-" });
    await check(createLocalLane({ path: join(folder, "runs.db") })).finally(() =>
      Deno.remove(folder, { recursive: true })
    );
  });
}

onBothStores("a triggered run is queued until executeNext runs it, and leaves five events", async (lane) => {
  await using runlane = createRunlane({ lane, queues, tasks });
  const { run, outcome } = await runlane.trigger(runlane.tasks.issueInvoice, { order: "A-1" });
  assert.deepEqual([outcome, run.status, run.queue], [TriggerOutcomeType.Created, RunStatus.Queued, "billing"]);
  assert.equal(run.eventSequence, 2);

  const executed = await runlane.executeNext();
  assert.deepEqual([executed?.id, executed?.status, executed?.output], [run.id, "succeeded", "invoice for A-1"]);
  assert.deepEqual(await runlane.runs.get(run.id), executed);
  assert.equal(await runlane.executeNext(), undefined);

  const { data } = await runlane.runs.events(run.id, {
    sortBy: RunEventSortField.Sequence,
    sortDirection: SortDirection.Asc,
  });
  assert.deepEqual(data.map(({ sequence, type }) => `${sequence} ${type}`), [
    "1 run.created",
    "2 run.delivery_requested",
    "3 run.lease_claimed",
    "4 run.started",
    "5 run.succeeded",
  ]);
});

onBothStores("a drain worker finishes what is due, leaves what is not, and ends", async (lane) => {
  await using runlane = createRunlane({ lane, queues, tasks });
  const results = await runlane.triggerMany(issueInvoice, [
    { payload: { order: "A-1" } },
    { payload: { order: "A-2" }, delay: "1h" },
    { payload: { order: "A-3" } },
  ]);
  await runlane.worker({ mode: WorkerMode.Drain }).closed;
  const runs = await Promise.all(results.map(({ run }) => runlane.runs.get(run!.id)));
  assert.deepEqual(runs.map((run) => run?.status), ["succeeded", "scheduled", "succeeded"]);
});

onBothStores("runNow executes inline, and the idempotency key then gives that run back", async (lane) => {
  await using runlane = createRunlane({ lane, queues, tasks });
  const run = await runlane.runNow(issueInvoice, { order: "A-1" });
  assert.equal(run.status, RunStatus.Succeeded);
  assert.deepEqual(await runlane.runNow(issueInvoice, { order: "A-1" }), run);
  assert.deepEqual(await runlane.trigger(issueInvoice, { order: "A-1" }), {
    run,
    outcome: TriggerOutcomeType.ReturnedExisting,
  });
});

onBothStores("a payload that does not fit is refused, and no run is written", async (lane) => {
  await using runlane = createRunlane({ lane, queues, tasks });
  await assert.rejects(runlane.trigger(issueInvoice, { order: "" }), {
    code: "validation_failed",
    message: /payload\.order/,
  });
  assert.deepEqual((await runlane.runs.list()).data, []);
});

onBothStores("a released run waits out its delay with no failure, and then goes on", async (lane) => {
  const awaitPayment = task({
    id: "payments.await",
    run: (_, context) => context.attempt === 1 ? context.release("5s", { reason: "unpaid" }) : "paid",
  });
  const clock = createControlledClock();
  await using runlane = createRunlane({ lane, queues, clock, tasks: { awaitPayment } });
  const run = await runlane.runNow(awaitPayment);
  assert.deepEqual([run.status, run.failure, run.counters.failures], [RunStatus.Released, undefined, 0]);

  clock.advance(4999);
  assert.equal(await runlane.executeNext(), undefined);
  clock.advance(1);
  assert.equal((await runlane.tick()).deliveryRequested, 1);
  assert.equal((await runlane.executeNext())?.output, "paid");
  assert.deepEqual((await listRunEventTypes(runlane, run.id)).slice(4, 6), ["run.released", "run.delivery_requested"]);
});

onBothStores("tick makes a run for a due cron occurrence, and a worker executes it", async (lane) => {
  const closed: string[] = [];
  const closeBooks = task({
    id: "books.close",
    schema: z.object({ office: z.string() }),
    schedule: { id: "books.paris", cron: "0 18 * * *", timeZone: "Europe/Paris", payload: { office: "Paris" } },
    run: ({ office }) => closed.push(office),
  });
  const clock = createControlledClock("2026-01-05T16:59:59Z");
  await using runlane = createRunlane({ lane, queues, clock, tasks: { closeBooks } });
  assert.equal((await runlane.tick()).materialized, 0);

  clock.advance("1s");
  assert.equal((await runlane.tick()).materialized, 1);
  assert.deepEqual(closed, []);
  await runlane.worker({ mode: WorkerMode.Drain }).closed;
  assert.deepEqual(closed, ["Paris"]);
});

onBothStores("a delivered message executes its run once, however often it comes", async (lane) => {
  await using runlane = createRunlane({ lane, queues, tasks });
  const { run } = await runlane.trigger(issueInvoice, { order: "A-1" });
  const message = { environment: run.environment, queue: run.queue, runId: run.id, requestedAt: run.createdAt };
  assert.equal((await runlane.executeDelivery(message)).outcome, "executed");
  assert.equal((await runlane.executeDelivery(message)).outcome, "ignored");
});

Deno.test("each memory lane is a store of its own, and says that it is not durable", async () => {
  await using one = createRunlane({ lane: createLocalLane(), queues, tasks });
  await using other = createRunlane({ lane: createLocalLane({ name: "other" }), queues, tasks });
  const { run } = await one.trigger(issueInvoice, { order: "A-1" });
  assert.equal(await other.runs.get(run.id), undefined);
  assert.deepEqual([one.lane.name, other.lane.name], ["local", "other"]);
  assert.deepEqual([one.lane.productionDurable, one.lane.storage.capabilities.processLocalState], [false, true]);
});
