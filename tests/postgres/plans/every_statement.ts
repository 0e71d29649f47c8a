import assert from "node:assert/strict";
import type { RunRecord } from "@runlane/core/adapter";
import { firstOfKey, successorOf, updateOf } from "../../../core/testing/storage/debounce.ts";
import { type Fixture, type RunOptions, tokenOf } from "../../../core/testing/storage/fixture.ts";
import * as samples from "../../../core/testing/storage/samples.ts";

const { cancelled, deliveryRequested, entry, leaseExpired, succeeded, textOfBytes, waitsFor, wakeup } = samples;

/**
 * Makes the store send each of its prepared statements, with every optional step, about a handful of runs. Their ids
 * begin with `prefix`, and they are gone afterwards. They are of task `t` in queue `q`, under the keys `a` and `b`.
 */
export async function sendEveryStatement(f: Fixture, prefix: string): Promise<void> {
  const parts = [plainRuns, oneLine, checkedRuns, debounces, limits, waits, watches, rewrites, longHistory, sideTables];
  for (const part of parts) {
    await part(f, (name) => `${prefix}-${part.name}-${name}`);
  }
  await f.storage.readClock!();
  assert.ok(await f.pruneAll() > 0);
}

type Id = (name: string) => string;
const plain = { with: { checkId: false } };

async function finish(f: Fixture, runs: readonly RunRecord[], count: number): Promise<void> {
  assert.equal(runs.length, count);
  const answers = await f.commit(...runs.map((run) => f.change(run, succeeded, { token: tokenOf(run) })));
  assert.deepEqual(answers, runs.map(() => "committed"));
}

async function plainRuns(f: Fixture, id: Id): Promise<void> {
  await f.addAll([[id("1"), plain], [id("2"), plain], [id("3"), { ...plain, runAt: f.now + 1 }]]);
  for (const key of [undefined, ""]) await f.storage.scan(f.scope, { type: "next_in_line", queue: "q", key, limit: 5 });
  const runs = await f.claim();
  const renewals = runs.map((run) => ({ runId: run.id, token: tokenOf(run), expiresAt: f.now + 1 }));
  await f.storage.renew(f.scope, renewals);
  await f.storage.renew(f.scope, renewals.slice(1));
  f.now++;
  await f.scan("expired_leases");
  await f.scan("due_deliveries");
  await f.apply(runs[0]!, [leaseExpired, deliveryRequested], { leaseExpired: true });
  await finish(f, [runs[1]!, ...await f.claim({ taskIds: ["t", "u"] })], 3);
  await f.claim();
  await f.existing(id("1"), id("none"));
  await finish(f, [(await f.storage.createClaimed(f.scope, f.newRun(id("now")), f.request())).claimed!], 1);
}

/** The short claim stands back in a queue that has runs of unknown tasks, as `q` may. */
async function oneLine(f: Fixture, id: Id): Promise<void> {
  await f.add(id("run"), { ...plain, queue: "alone" });
  await finish(f, await f.claim({ queues: [{ name: "alone" }] }), 1);
}

async function checkedRuns(f: Fixture, id: Id): Promise<void> {
  const [once, single] = [id("once"), id("single")];
  const parent = await f.addLeased(id("parent"));
  const child = await f.addLeased(id("child"), {
    parentRunId: parent.id,
    with: { parentToken: tokenOf(parent), idempotencyKey: once, singletonKey: single, entries: [entry("a", 1)] },
  });
  await f.create(f.newRun(child.id), f.newRun(id("loser"), { with: { singletonKey: single } }));
  await f.holder(once);
  const keyReleases = [{ key: single, at: f.now }, { key: once, at: f.now + 1 }];
  await f.commit({ run: parent, events: [], entries: [entry("a", 1)] }, f.change(child, succeeded, { keyReleases }));
  await f.entries(parent.id);
  await f.entries(parent.id, "message");
  await f.storage.listEntries(f.scope, { runId: parent.id, kind: "step", name: "a" });
  await f.storage.releaseKey(f.scope, once, child.id);
  await f.pruneAll();
  await finish(f, [parent], 1);
}

async function debounces(f: Fixture, id: Id): Promise<void> {
  const update = updateOf(f, await f.add(id("first"), { ...firstOfKey, tags: ["a"] }), {
    tags: ["b"],
    with: { idempotencyKey: id("once") },
  });
  await f.create(update);
  const leased = await f.lease(update.run);
  const successor = successorOf(f, leased.id, id("second"));
  await f.create(successor);
  await f.create(updateOf(f, successor.run, {}));
  assert.deepEqual([await f.claim(), await f.claim({ runIds: [successor.run.id] })], [[], []]);
  await f.apply(leased, succeeded, { releasesKeys: { prefix: id("once"), at: f.now } });
  await finish(f, await f.claim(), 1);
  await f.pruneAll();
}

async function limits(f: Fixture, id: Id): Promise<void> {
  const rate = { limit: 1, perMs: 10 };
  const kinds = [
    {},
    { concurrencyLimit: 1 },
    { fair: true, totalConcurrencyLimit: 1 },
    ...[true, false].map((perKey) => ({ rateLimit: { ...rate, perKey } })),
  ];
  for (const [kind, limit] of kinds.entries()) {
    const runs = ["a", "a", "b", undefined].map((
      concurrencyKey,
      index,
    ): [string, RunOptions] => [id(`${kind}-${index}`), { ...plain, concurrencyKey }]);
    await f.addAll(runs);
    await f.storage.scan(f.scope, { type: "next_in_line", queue: "q", key: "a", limit: 5 });
    for (let left = runs.length; left > 0; f.now += rate.perMs) {
      const claimed = await f.claim(limit);
      assert.deepEqual(await f.claim(limit), []);
      await finish(f, claimed, Math.max(claimed.length, 1));
      left -= claimed.length;
    }
  }
}

async function waits(f: Fixture, id: Id): Promise<void> {
  const awaited = await f.addLeased(id("awaited"));
  await f.apply(await f.addLeased(id("early"), { concurrencyKey: "a" }), waitsFor([awaited.id]));
  await finish(f, [awaited], 1);
  await f.apply(await f.addLeased(id("late")), waitsFor([awaited.id]));
  await f.pruneAll();
  await finish(f, await f.claim(), 2);
}

async function watches(f: Fixture, id: Id): Promise<void> {
  const [watched, awaited] = [await f.addLeased(id("watched")), await f.addLeased(id("awaited"))];
  const run = await f.addLeased(id("watcher"));
  await f.commit({ run, events: [], watch: [id("gone")] });
  await f.apply(run, waitsFor([awaited.id]), { watch: [watched.id], unwatch: [id("gone")] });
  await finish(f, [watched], 1);
  await f.ended(run.id);
  await f.pruneAll();
  await finish(f, [awaited, ...await f.claim()], 2);
}

async function rewrites(f: Fixture, id: Id): Promise<void> {
  const run = await f.addLeased(id("run"), { with: { entries: [entry("a", 1)] } });
  await f.commit({ run, events: [], needsFormat: 2 });
  const rewrite = { clearsSteps: true, payload: {}, entries: [entry("b", 1)] };
  await f.apply(run, { type: "run.released", runAt: f.now }, rewrite);
  await finish(f, await f.claim(), 1);
}

async function longHistory(f: Fixture, id: Id): Promise<void> {
  let run = await f.add(id("run"));
  for (let round = 0; round < 6; round++) {
    run = await f.apply(await f.lease(run), { type: "run.released", runAt: f.now, reason: textOfBytes(300) });
  }
  await f.events(run.id);
  await f.apply(run, cancelled);
  await f.storage.listEvents(f.scope, { runId: run.id, direction: "desc", limit: 10 });
}

async function sideTables(f: Fixture, id: Id): Promise<void> {
  const { storage, scope } = f;
  const run = await f.add(id("run"), { with: { outbox: wakeup(id("run")) } });
  await f.apply(await f.apply(run, deliveryRequested, { outbox: wakeup(run.id, { sequence: 3 }) }), cancelled);
  const [first, second] = await storage.claimOutbox(scope, { limit: 5, until: f.now + 1 });
  await storage.settleOutbox(scope, [{ ...first!, status: "published" }, second!]);
  for (const paused of [true, false]) await storage.setPaused(scope, "q", paused);
  for (const version of [1, 2]) {
    await storage.advanceSchedule(scope, { id: id(""), version, through: 0, timing: "" }, []);
  }
  await storage.listSchedules(scope);
  const schedule = { id: id("schedule"), revision: "a", group: "t", dueAt: f.now, body: "" };
  await storage.changeStoredSchedules!(scope, [{ id: schedule.id, next: schedule, runs: [] }]);
  await storage.changeStoredSchedules!(scope, [{ id: schedule.id, revision: "a", next: schedule, runs: [] }]);
  await storage.listScheduleGroups!(scope);
  await storage.listStoredSchedules!(scope, { type: "ids", ids: [schedule.id] });
  await storage.listStoredSchedules!(scope, { type: "page", from: "", limit: 5 });
  await storage.listStoredSchedules!(scope, { type: "due", group: "t", until: f.now, limit: 5, withPayloads: true });
  await storage.changeStoredSchedules!(scope, [{ id: schedule.id, revision: "a", runs: [] }]);
  await storage.prune(scope, { statuses: ["cancelled"], before: f.now + 1, limit: 1, sparesKeyHolders: true });
  await storage.listTallies(scope, f.now - 60_000);
  await storage.listTotals(scope);
  await storage.putCatalog(scope, [{ kind: "task", id: "t", body: "{}" }]);
  await storage.listCatalog(scope, "task");
}
