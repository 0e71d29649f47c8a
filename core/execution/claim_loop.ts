import { countsSlots, isLimited } from "../authoring/queue_limits.ts";
import type { ResolvedTask } from "../authoring/task.ts";
import type { RunRecord } from "../contracts/records.ts";
import { AsyncContext } from "../engine/async_context.ts";
import type { Engine } from "../engine/engine.ts";
import { Bell, Fairness, nextTurn, outageDelay } from "../engine/timers.ts";
import { presentRun } from "../lifecycle/present.ts";
import { recoverLeases } from "../maintenance/recover_leases.ts";
import type { Attempt, AttemptResult } from "./attempt.ts";
import { fillRequest, runsForRoom, runsToFill, soleBatchTask, spareSlotsOf } from "./batch_claims.ts";
import { isSuspect } from "./isolation.ts";
import { KeptHandlers } from "./kept_handlers.ts";
import { claimRequest, maxClaim, servedQueues } from "./lease_terms.ts";
import { Slots } from "./slots.ts";
import type { WorkerSettings } from "./worker_options.ts";

/** How often a worker looks for expired leases, unless its own are shorter. */
const recoveryIntervalMs = 1000;

/** A worker's one loop: claim as many runs as there is room for, and sleep when there is no room or no work. */
export class ClaimLoop {
  readonly slots: Slots;
  /** That of the code which made the worker. No attempt may see what another has put into its own. */
  readonly #context = new AsyncContext();
  readonly #work = new Bell();
  readonly #stopped = new Bell();
  #stopping = false;
  #remaining: number;
  /** While claims bring suspects, it takes one run at a time, because it can keep only one of them. */
  #wary = false;
  /** During a claim and the sleep after an empty one. Unless a queue counts slots, more room would find no more work. */
  #ignoresRoom = false;
  #recoveredAt = -Infinity;
  /** When recovery last failed, in elapsed time. A lease that cannot be recovered must not stop the claims. */
  #recoveryFailedAt = -Infinity;
  readonly #fairness = new Fairness();

  constructor(readonly engine: Engine, readonly settings: WorkerSettings) {
    this.#remaining = settings.maxRuns;
    this.slots = new Slots(engine, settings, {
      concurrency: settings.concurrency,
      prefetch: settings.prefetch,
      patience: Infinity,
      gathers: true,
      isLongLived: settings.mode === "poll",
      // A test that drains under its own clock relies on a replay at every wait, to show an effect outside a step.
      kept: settings.mode === "drain" && engine.clock.explicit ? undefined : new KeptHandlers(),
      onSettled: (attempt, result) => this.#report(attempt, result),
      onRoom: () => this.#ignoresRoom || this.#work.ring(),
    });
  }

  /** Claims until it is stopped or done. No error of the store ends it. */
  async run(): Promise<void> {
    const { hints, clock, logger, store } = this.engine;
    const { queues } = this.settings;
    const unlisten = hints.listen("due", (names) => {
      if (!queues || !names || queues.some(({ name }) => names.includes(name))) this.#work.ring();
    });
    const unwatch = clock.onChange(this.#work.ring);

    for (let failures = 0; !this.#stopping;) {
      try {
        if (!await this.#turn()) break;
        failures = 0;
      } catch (error) {
        if (this.#stopping || store.isClosed) break;
        logger.warn({ error, failures: ++failures }, "Could not claim runs. The worker will try again.");
        await this.#stopped.wait(outageDelay(failures));
      }
    }
    unlisten();
    unwatch();
  }

  /** Its own leases are at worst late, as after a pause of the whole process, and its next heartbeat renews them. */
  readonly holds = (run: RunRecord): boolean => this.slots.heartbeat.keeps(run.id, run.state.lease?.token);

  /** Makes no further claim. */
  stop(): void {
    this.#stopping = true;
    this.#work.ring();
    this.#stopped.ring();
  }

  /** One claim, or one wait. Answers whether to go on. */
  async #turn(): Promise<boolean> {
    const { engine, settings, slots } = this;
    if (this.#fairness.mustYield()) await nextTurn();
    this.#work.reset();
    this.#ignoresRoom = false;
    const duties = [this.#isRecoveryDue() && this.#recover(), engine.overrides.refresh()];
    if (duties.some(Boolean)) await Promise.all(duties);
    if (this.#stopping || (this.#remaining === 0 && slots.isEmpty)) return false;

    let limit = Math.min(this.#room, this.#remaining, this.#wary ? 1 : maxClaim);
    if (limit === 0) return await this.#sleep(recoveryIntervalMs);
    // Runs that wait for their commit hold no slot. Where they are large, a second round of them would not fit.
    const writing = engine.writer.catchUp();
    if (writing) {
      await writing;
      await engine.overrides.refresh();
      limit = Math.min(limit, this.#room);
      if (this.#stopping || limit === 0) return true;
    }

    const sole = this.#wary ? undefined : soleBatchTask(engine);
    if (sole) limit = Math.min(runsForRoom(slots, sole, limit), this.#remaining);
    const wasEmpty = slots.isEmpty;
    const runs = await engine.store.call((storage, scope) => {
      const request = claimRequest(engine, settings, settings.queues, limit, scope.now);
      this.#ignoresRoom = settings.mode === "poll" && !request.queues.some(countsSlots);
      if (sole) return storage.claim(scope, fillRequest(engine, sole, request));
      // A run that waits for a slot leaves a large payload in the store until it starts.
      const bound = settings.prefetch > 0 && engine.store.runs.bound(settings.prefetch);
      return storage.claim(scope, bound ? { ...request, ...bound } : request);
    });
    this.#remaining -= runs.length;
    this.#wary = runs.some(isSuspect);
    const attempts = slots.accept(runs, () => this.#context);
    if (attempts.some(({ batch }) => batch)) await this.#fillBatches(attempts, sole, runs.length < limit);
    if (runs.length > 0) return true;
    // A run in flight during the claim may have made more work since, so only a claim from rest can end a drain.
    if (settings.mode === "drain" && wasEmpty) return await this.#recover() > 0;
    // A limit may be raised at any time, and the hint that says so may come before the overrides are due to be read.
    const isHeldBack = servedQueues(engine, settings.queues).some(isLimited);
    return await this.#sleep(isHeldBack ? Math.min(settings.pollMs, engine.overrides.freshForMs) : settings.pollMs);
  }

  /** Claims the rest of the batches that these attempts have gone into, and then starts them or lets them wait. */
  async #fillBatches(attempts: readonly Attempt[], sole: ResolvedTask | undefined, isDry: boolean): Promise<void> {
    const { slots, slots: { gathering } } = this;
    const won = spareSlotsOf(attempts);
    try {
      for (const [task, spare] of isDry ? [] : won) await this.#fill(task, runsToFill(slots, task, sole ? 0 : spare));
    } finally {
      const mayWait = this.settings.mode === "poll" && this.#remaining > 0;
      for (const batch of gathering.batches) {
        const ms = mayWait ? gathering.waitLeft(batch) : 0;
        if (ms === 0) gathering.close(batch);
        else if (won.has(batch.task)) gathering.after(batch, ms, () => gathering.close(batch));
      }
    }
  }

  async #fill(task: ResolvedTask, count: number): Promise<void> {
    const { engine, settings } = this;
    for (let wanted = Math.min(count, this.#remaining); wanted > 0 && !this.#wary && !this.#stopping;) {
      const limit = Math.min(wanted, maxClaim);
      const runs = await engine.store.call((storage, scope) => {
        const request = claimRequest(engine, settings, settings.queues, limit, scope.now);
        return storage.claim(scope, fillRequest(engine, task, request));
      });
      this.#remaining -= runs.length;
      this.#wary = runs.some(isSuspect);
      this.slots.accept(runs, () => this.#context);
      wanted = runs.length < limit ? 0 : wanted - limit;
    }
  }

  /** A rate limit counts a run when it is claimed. Runs claimed ahead could start in a burst, so then none are. */
  get #room(): number {
    const { engine, settings: { prefetch, queues }, slots } = this;
    const isRated = prefetch > 0 && servedQueues(engine, queues).some(({ rateLimit }) => rateLimit);
    return Math.max(0, slots.room - (isRated ? prefetch : 0));
  }

  async #sleep(ms: number): Promise<true> {
    await this.#work.wait(ms);
    return true;
  }

  #isRecoveryDue(): boolean {
    const { engine: { clock }, settings } = this;
    const intervalMs = Math.min(recoveryIntervalMs, settings.leaseMs / 2);
    if (Math.abs(clock.now() - this.#recoveredAt) < intervalMs) return false;
    return clock.elapsed() - this.#recoveryFailedAt >= recoveryIntervalMs;
  }

  async #recover(): Promise<number> {
    const { engine, settings, holds: spare } = this;
    // Read first: the scan says nothing of leases that expire while it is under way.
    const now = engine.clock.now();
    try {
      const recovered = await recoverLeases(engine, { actor: { type: "worker", id: settings.workerId }, spare });
      this.#recoveredAt = now;
      return recovered.leasesRecovered;
    } catch (error) {
      this.#recoveryFailedAt = engine.clock.elapsed();
      throw error;
    }
  }

  #report(attempt: Attempt, { written, run }: AttemptResult): Promise<void> | undefined {
    if (!attempt.started) this.#remaining++;
    else if (written && run && this.settings.onRun) return this.#context.run(() => this.#callOnRun(run));
  }

  async #callOnRun(run: RunRecord): Promise<void> {
    try {
      await this.settings.onRun!(presentRun(run, this.engine.environment));
    } catch (error) {
      this.engine.logger.error({ runId: run.id, error }, "The worker's onRun callback threw.");
    }
  }
}
