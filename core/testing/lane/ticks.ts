import assert from "node:assert/strict";
import { task } from "../../authoring/task.ts";
import type { TickResult } from "../../maintenance/tick.ts";
import { listRunEventTypes } from "../inspect.ts";
import { assertFields } from "./assertions.ts";
import type { LaneCases } from "./fixture.ts";
import { echo, numbered, range } from "./tasks.ts";

/** How many wakeups a tick took from the outbox. A transport may not know the queues that this suite makes up. */
function sent({ outboxPublished, outboxFailed }: TickResult): number {
  return outboxPublished + outboxFailed;
}

/** Maintenance and the outbox. */
export const tickCases: LaneCases = {
  async "a tick with nothing to do counts nothing"(f) {
    assert.deepEqual(await f.runtime().tick(), {
      materialized: 0,
      deliveryRequested: 0,
      leasesRecovered: 0,
      cancellationsFinalized: 0,
      outboxPublished: 0,
      outboxFailed: 0,
      outboxDeadLettered: 0,
    });
  },

  async "a tick requests delivery of scheduled, released and retrying runs once they are due"(f) {
    const app = f.runtime();
    await app.trigger(echo, 1, { delay: "1m" });
    await app.runNow(task({ id: "waits", run: (_, { release }) => release("1m") }));
    await app.runNow(task({ id: "retries", retry: { maxAttempts: 2, backoff: "1m" }, run: () => Promise.reject(1) }));
    assert.equal((await app.tick()).deliveryRequested, 0);
    f.clock.advance("1m");
    assert.deepEqual([(await app.tick()).deliveryRequested, (await app.tick()).deliveryRequested], [3, 0]);
    assertFields((await app.stats())[0]?.counts, { queued: 3 });
  },

  async "a tick asks again for a wakeup that went unanswered for dispatchTimeout"(f) {
    const app = f.runtime({ queues: [{ name: "default", dispatchTimeout: "1m" }] });
    const { run } = await app.trigger(echo);
    for (const [ms, requested] of [[59_999, 0], [1, 1], [59_999, 0]] as const) {
      f.clock.advance(ms);
      assert.equal((await app.tick()).deliveryRequested, requested);
    }
    const requests = ["run.delivery_requested", "run.delivery_requested"];
    assert.deepEqual(await listRunEventTypes(app, run.id), ["run.created", ...requests]);
    assertFields(await app.executeNext(), { status: "succeeded", runAt: run.runAt });
  },

  async "a deferred wakeup waits in the outbox for a tick, which sends it once"(f) {
    const app = f.runtime({ dispatch: { onTrigger: "deferred" } });
    await app.triggerMany(echo, numbered(3));
    const tick = async (): Promise<number> => sent(await app.tick({ outboxClaimLimit: 2 }));
    assert.deepEqual([await tick(), await tick(), await tick()], [2, 1, 0]);
  },

  async "an eager trigger leaves a tick nothing to send"(f) {
    const app = f.runtime();
    await app.trigger(echo);
    assert.equal(sent(await app.tick()), 0);
  },

  async "wakeups that a dead ticker had claimed are sent by a later one"(f) {
    const [dying, app] = [f.runtime({ dispatch: { onTrigger: "deferred" } }), f.runtime()];
    await dying.trigger(echo);
    dying.link.refuse("settleOutbox");
    await dying.tick();
    assert.equal(sent(await app.tick()), 0);
    f.clock.advance("1m");
    assert.equal(sent(await app.tick()), 1);
  },

  async "ticks at once share the work, and each piece is done and counted once"(f) {
    const app = f.runtime({ dispatch: { onTrigger: "deferred" } });
    const [first, ...rest] = (await app.triggerMany(echo, numbered(10))).map(({ run }) => run!);
    await f.abandon(first!, ...rest);
    for (const { id } of rest.slice(0, 3)) await app.runs.cancel(id);
    await app.triggerMany(echo, range(20).map(() => ({ delay: "30s" })));
    f.clock.advance("30s");
    const ticks = await Promise.all(range(5).map(() => f.runtime().tick()));
    const total = (count: (tick: TickResult) => number): number => ticks.reduce((sum, tick) => sum + count(tick), 0);
    assert.equal(total((tick) => tick.leasesRecovered), 7);
    assert.equal(total((tick) => tick.cancellationsFinalized), 3);
    assert.equal(total((tick) => tick.deliveryRequested), 20);
    assert.equal(total(sent), f.lane.transport.publish ? 37 : 10);
  },

  async "a tick keeps to its limits, and the next one goes on"(f) {
    const app = f.runtime();
    const [first, ...rest] = (await app.triggerMany(echo, numbered(3))).map(({ run }) => run!);
    await f.abandon(first!, ...rest);
    await app.triggerMany(echo, range(3).map(() => ({ delay: "30s" })));
    f.clock.advance("30s");
    const limits = { leaseRecoveryLimit: 2, deliveryRequestLimit: 1 };
    assertFields(await app.tick(limits), { leasesRecovered: 2, deliveryRequested: 1 });
    assertFields(await app.tick(), { leasesRecovered: 1, deliveryRequested: 2 });
  },
};
