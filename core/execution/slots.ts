import type { RunRecord } from "../contracts/records.ts";
import type { AsyncContext } from "../engine/async_context.ts";
import type { Engine } from "../engine/engine.ts";
import { within } from "../engine/timers.ts";
import type { Holdup } from "../engine/watchdog.ts";
import { Attempt, type AttemptResult, type Holder } from "./attempt.ts";
import { Batch } from "./batch.ts";
import { Gathering } from "./gathering.ts";
import { Heartbeat } from "./heartbeat.ts";
import { hungHandler, hungOnRun, hungPlugin, noHeap } from "./holdups.ts";
import { areRivals, Isolation, isSuspect } from "./isolation.ts";
import type { KeptHandlers } from "./kept_handlers.ts";
import type { LeaseTerms } from "./lease_terms.ts";
import { PayloadRoom } from "./payload_room.ts";
import { Roster } from "./roster.ts";

export interface SlotOptions {
  /** The most handlers that run at once. */
  readonly concurrency: number;
  /** How many more runs may be claimed, to wait for a free slot. */
  readonly prefetch: number;
  /** How many store errors in a row make it give up on an outcome. */
  readonly patience: number;
  /** Whether it means to go on after its attempts, and where it keeps the handlers that wait. */
  readonly isLongLived?: boolean;
  readonly kept?: KeptHandlers;
  /** Whether it gathers the runs of batch tasks. If not, each is a batch of one. */
  readonly gathers?: boolean;
  /** Called when an attempt has left. Its place stays taken until this is done. */
  onSettled(attempt: Attempt, result: AttemptResult): Promise<void> | void;
  /** Called when there may be more room. */
  onRoom?(): void;
}

/** An attempt, or a batch of them, has its place until each has been reported and the handler has returned. */
interface Place {
  readonly work: Attempt | Batch;
  /** What its handler starts in. */
  readonly context: AsyncContext;
  /** How many of those are still to come. */
  pending: number;
  isWaiting: boolean;
  isExecuting: boolean;
  isSettled: boolean;
  /** One suspect has waited for it in vain, so the next need not. */
  isSlow: boolean;
  /** While it waits for a slot: how many runs it has besides the first. */
  moreRuns: number;
  /** Its handler has long outlived its attempt. */
  isHung: boolean;
}

/** How long a shutdown waits for its last writes. If the store is down, the leases run out by themselves. */
const lastWritesMs = 1000;
/** How long a suspect stays out of the line when its rival is executing here. */
const rivalDelayMs = 10_000;

/** The runs that one worker holds, and which of them are executing. */
export class Slots implements Holder {
  readonly heartbeat: Heartbeat;
  readonly gathering: Gathering;
  readonly leaseMs: number;
  readonly isLongLived: boolean;
  readonly kept: KeptHandlers | undefined;
  readonly #held = new Roster<Place>();
  /** Those that wait for a slot, in order, and perhaps some that no longer do. */
  readonly #line: Place[] = [];
  readonly #payloads = new PayloadRoom();
  #waiting = 0;
  #moreRunsWaiting = 0;
  /** The batches among the places. */
  #batches = 0;
  #executing = 0;
  #hung = 0;
  #unsettled = 0;
  /** Shutdowns that wait for the last attempt. A signal and the runtime's closing may each begin one. */
  readonly #shutdowns: (() => void)[] = [];
  #isolation: Isolation | undefined;
  #state: "open" | "stopping" | "closed" = "open";
  readonly #unwatch: () => void;

  constructor(readonly engine: Engine, terms: LeaseTerms, readonly options: SlotOptions) {
    this.leaseMs = terms.leaseMs;
    this.isLongLived = options.isLongLived ?? false;
    this.kept = options.kept;
    const leased = (): Attempt[] => this.#state === "closed" ? [] : this.#attempts();
    this.gathering = new Gathering(engine, {
      opened: (batch) => {
        this.#batches++;
        this.#hold(batch, batch.context);
      },
      closed: (batch) => {
        this.#enqueue(this.#held.at(batch.place), batch.size - 1);
        this.#startWaiting();
      },
    });
    this.heartbeat = new Heartbeat(engine, terms, leased);
    this.#unwatch = engine.watchdog.watch(() => this.#held.list().flatMap((place) => this.#holdupOf(place) ?? []));
  }

  /**
   * How many more runs it can take. The next claim does not wait for the last outcomes to commit, so the two travel
   * side by side. That goes one round deep, so a worker whose store takes no outcomes soon stops claiming. A worker
   * with a single slot does one thing after another, unless it has batches. A batch counts as nothing while it gathers,
   * as its runs while it waits for a slot, and then as one.
   */
  get room(): number {
    const { concurrency, prefetch } = this.options;
    if (this.#isolation || this.#hung === concurrency) return 0;
    const held = this.#held.size - this.gathering.size;
    const committing = held - this.#executing - this.#waiting;
    const overlaps = concurrency > 1 || this.#batches > this.gathering.size;
    const overlap = overlaps ? Math.min(committing, concurrency + prefetch) : 0;
    return Math.max(0, concurrency + prefetch - held - this.#moreRunsWaiting + overlap);
  }

  /** How many slots nothing has or waits for. */
  get free(): number {
    return Math.max(0, this.options.concurrency - this.#executing - this.#waiting);
  }

  /** Whether nothing is in flight. A handler that is hung has no run any more. */
  get isEmpty(): boolean {
    return this.#held.size === this.#hung;
  }

  /** If every slot is taken, the run that has had its slot for longest. */
  get blocker(): RunRecord | undefined {
    if (this.#executing < this.options.concurrency) return undefined;
    const runs = this.#held.list().filter(({ isExecuting }) => isExecuting).map(({ work }) => firstOf(work).run);
    return runs.reduce((a, b) => b.state.updatedAt < a.state.updatedAt ? b : a);
  }

  /** Takes claimed runs, and starts as many as it can. Each starts in the async context that `contextOf` gives. */
  accept(runs: readonly RunRecord[], contextOf: (run: RunRecord) => AsyncContext): Attempt[] {
    const attempts = runs.map((run) => {
      const attempt = new Attempt(this.engine, this.engine.registry.task(run.taskId, "run"), run, this);
      const isBatched = attempt.task.batch && this.options.gathers && this.#state === "open" && !isSuspect(run) &&
        !run.state.pendingOutcome;
      const place = isBatched
        ? this.#held.at(this.gathering.add(attempt, contextOf(run)).place)
        : this.#hold(attempt, contextOf(run));
      place.pending++;
      this.#unsettled++;
      if (this.#state !== "closed") this.heartbeat.start();
      if (this.#state !== "open") handBackForShutdown(attempt);
      else if (isSuspect(run)) this.#isolate(attempt);
      else if (!isBatched) this.#enqueue(place);
      return attempt;
    });
    // A suspect waits for all that is held, and no more will be claimed meanwhile.
    if (this.#isolation) this.gathering.closeAll();
    this.#startWaiting();
    return attempts;
  }

  /** Lets executing handlers go on for `graceMs`, and hands back every other run, also those of `lastClaim`. */
  async shutDown(graceMs: number, lastClaim?: Promise<void>): Promise<void> {
    if (this.#state === "open") this.#state = "stopping";
    for (const attempt of this.#attempts()) if (!attempt.started) handBackForShutdown(attempt);
    await this.#settledWithin(graceMs);
    for (const attempt of this.#attempts()) handBackForShutdown(attempt);
    await lastClaim;
    await this.#settledWithin(lastWritesMs);
    this.close();
  }

  /** Gives up on whatever is left. */
  close(): void {
    this.#state = "closed";
    this.#endIsolation();
    for (const batch of this.gathering.batches) this.gathering.forget(batch);
    this.heartbeat.close();
    this.kept?.clear();
    this.#unwatch();
  }

  flush(attempt: Attempt): Promise<void> {
    return this.heartbeat.flush(attempt);
  }

  persists(failures: number): boolean {
    return this.#state !== "closed" && failures < this.options.patience;
  }

  settled(attempt: Attempt, result: AttemptResult): void {
    const { batch } = attempt;
    const place = this.#held.at((batch ?? attempt).place);
    batch?.settled(attempt);
    if (!batch?.size) {
      place.isSettled = true;
      if (batch) this.gathering.forget(batch);
      this.#dequeue(place);
      this.#payloads.withdraw(place.work);
    }
    if (this.#isolation?.suspect === attempt) this.#endIsolation();
    const leave = (): void => {
      if (--this.#unsettled === 0) { for (const resume of this.#shutdowns.splice(0)) resume(); }
      this.#release(place);
    };
    const lease = result.written ? result.run?.state.lease : undefined;
    if (lease) {
      // Its outcome is pending, and this worker winds it down under the same lease.
      const { run } = result as { run: RunRecord };
      const state = { ...run.state, lease: { ...lease, expiresAt: attempt.expiresAt } };
      this.accept([{ ...run, state }], () => place.context);
      return leave();
    }
    const reporting = this.options.onSettled(attempt, result);
    if (reporting) reporting.then(leave);
    else leave();
  }

  #hold(work: Attempt | Batch, context: AsyncContext): Place {
    const place: Place = {
      work,
      context,
      pending: 0,
      isWaiting: false,
      isExecuting: false,
      isSettled: false,
      isSlow: false,
      moreRuns: 0,
      isHung: false,
    };
    work.place = this.#held.add(place);
    return place;
  }

  /** Those that have not settled. */
  #attempts(): Attempt[] {
    return this.#held.list().flatMap(({ work, isSettled }) => {
      if (isSettled) return [];
      return work instanceof Batch ? work.unsettled : work;
    });
  }

  #isolate(suspect: Attempt): void {
    const handBack = (delayMs?: number): void =>
      suspect.handBack("isolation", "operation_cancelled", "The run must execute alone.", delayMs);
    // Held while the first suspect executes, it would lose another lease if that one is the culprit.
    if (this.#isolation) return handBack();

    const isRival = (attempt: Attempt): boolean =>
      attempt !== suspect && !attempt.ended && areRivals(attempt.run, suspect.run);
    const rival = this.#attempts().find(isRival);
    if (rival) {
      const message = "A run is put off. It and another that is executing here have both lost many leases, " +
        "and one must not crash the process under the other.";
      this.engine.logger.warn({ runId: suspect.run.id, otherRunId: rival.run.id }, message);
      return handBack(rivalDelayMs);
    }
    this.#isolation = new Isolation(suspect, this.engine.clock, () => {
      if (this.#isolation?.phase === "alone") return this.#endIsolation();
      for (const place of this.#held.list()) place.isSlow = true;
      this.#startWaiting();
    });
  }

  #endIsolation(): void {
    this.#isolation?.end();
    this.#isolation = undefined;
    this.options.onRoom?.();
  }

  #enqueue(place: Place, moreRuns = 0): void {
    place.moreRuns = moreRuns;
    this.#moreRunsWaiting += moreRuns;
    place.isWaiting = true;
    this.#waiting++;
    this.#line.push(place);
  }

  #dequeue(place: Place): void {
    if (!place.isWaiting) return;
    this.#waiting--;
    this.#moreRunsWaiting -= place.moreRuns;
    place.isWaiting = false;
  }

  #startWaiting(): void {
    const isolation = this.#isolation;
    if (isolation?.phase === "waiting") {
      const { suspect } = isolation;
      if (this.#held.list().every(({ work, isSlow, isHung }) => isSlow || isHung || work === suspect)) {
        isolation.endWait();
        this.#enqueue(this.#held.at(suspect.place));
      }
    }
    while (this.#line.length > 0 && this.#executing < this.options.concurrency) {
      const place = this.#line.shift()!;
      this.#dequeue(place);
      this.#start(place);
    }
  }

  #start(place: Place): void {
    if (place.work.ended) return;
    this.#executing++;
    place.isExecuting = true;
    place.pending++;
    const end = (): void => {
      this.#executing--;
      if (place.isHung) this.#hung--;
      place.isExecuting = place.isHung = false;
      this.#release(place);
    };
    place.context.runSoon(() => place.work.ended ? end() : this.#execute(place.work).then(end));
  }

  #execute(work: Attempt | Batch): Promise<void> {
    if (this.options.concurrency === 1) return work.execute();
    const entering = work instanceof Batch ? this.#payloads.enterBatch(work) : this.#payloads.enter(work);
    return entering ? entering.then(() => work.ended ? undefined : work.execute()) : work.execute();
  }

  #release(place: Place): void {
    if (--place.pending === 0) {
      this.#held.delete(place.work.place);
      this.#payloads.leave(place.work);
      if (place.work instanceof Batch) this.#batches--;
    }
    this.options.onRoom?.();
    this.#startWaiting();
  }

  #holdupOf(place: Place): Holdup | undefined {
    const { work, isExecuting, isSettled } = place;
    const attempt = firstOf(work);
    const wait = this.#payloads.waitOf(work);
    if (wait) return wait === "heap" ? noHeap(attempt) : undefined;
    const inPlugin = work instanceof Batch
      ? work.attempts.find(({ started, isPastPlugins }) => started && !isPastPlugins)
      : !work.isPastPlugins && work;
    if (isExecuting && inPlugin) return hungPlugin(inPlugin);
    if (!isSettled) return undefined;
    if (!isExecuting) return hungOnRun(attempt);
    const holdup = hungHandler(attempt, () => this.options.concurrency - this.#hung);
    return { ...holdup, onStall: () => this.#giveUpOn(place) };
  }

  /** With every slot hung, runs that wait here would keep their leases for ever, while other workers have room. */
  #giveUpOn(place: Place): void {
    if (place.isHung) return;
    place.isHung = true;
    this.#hung++;
    // It may never return, and the large runs behind it would keep their leases for as long.
    this.#payloads.leave(place.work);
    this.options.onRoom?.();
    if (this.#hung < this.options.concurrency) return;
    for (const attempt of this.#attempts()) {
      attempt.handBack("no_slot", "operation_cancelled", "Every slot of the worker is hung.");
    }
  }

  async #settledWithin(ms: number): Promise<void> {
    if (this.#unsettled > 0) await within(ms, new Promise<void>((resolve) => this.#shutdowns.push(resolve)));
  }
}

function firstOf(work: Attempt | Batch): Attempt {
  return work instanceof Batch ? work.first : work;
}

function handBackForShutdown(attempt: Attempt): void {
  attempt.handBack("shutdown", "operation_cancelled", "The worker is shutting down.");
}
