import type { RunCounters, RunStatus } from "@runlane/core";

/** The settings that the model and the runtimes under test share. */
export const rules = {
  leaseMs: 600_000,
  waitMs: 10_000,
  maxDelayMs: 15_000,
  hookPriority: 2,
  maxAttempts: 3,
  concurrencyLimit: 2,
  totalLimit: 3,
  startsPerWait: 2,
};
/** The last two need a store with `sharesQueues`. */
export const queueNames = ["plain", "limited", "rated", "total", "fair"] as const;

export type Ending = "return" | "throw" | "retry after" | "give up" | "release";

/** What a caller chooses about a run. */
export interface Request {
  readonly queue: (typeof queueNames)[number];
  readonly priority: number;
  readonly delay: number;
  readonly idempotencyKey?: string;
  readonly idempotencyKeyTTL?: number;
  readonly singletonKey?: string;
  readonly concurrencyKey?: string;
  readonly tags?: readonly string[];
  /** With this, `delay` is that of the debounce. */
  readonly debounceKey?: string;
  readonly payload?: number;
  readonly startWithin?: number;
  readonly maxAttempts?: number;
}

export interface ModelRun extends Request {
  /** Empty until the store has been asked, for a run that a failure or a schedule has made. */
  id: string;
  isHook?: boolean;
  /** Whether it was first claimed too late. */
  isLate?: boolean;
  readonly createdAt: number;
  /** Those of all its triggers. */
  readonly idempotencyKeys: string[];
  /** The run that must end before it starts. */
  follows?: ModelRun;
  readonly sourceId?: string;
  readonly counters: { -readonly [Name in keyof RunCounters]: number };
  status: RunStatus;
  /** Whether a tick has asked for its delivery. */
  wasQueued?: boolean;
  runAt: number;
  lostInARow: number;
  leaseEnd?: number;
  finishedAt?: number;
  progress?: number;
}

/** What Runlane promises, put plainly: one list, searched from end to end. It shares no code with core. */
export class Model {
  runs: ModelRun[] = [];
  readonly paused = new Set<string>();
  /** The total limit that an operator has given a queue, where `null` is none. */
  readonly overrides = new Map<string, number | null>();
  /** The one stored schedule, which is due every `waitMs` from `through` on. */
  schedule: { through: number; paused: boolean } | undefined;
  /** The latest run of each debounce key. */
  readonly #debounced = new Map<string, ModelRun>();
  readonly #ratedStarts: number[] = [];

  constructor(readonly clock: { now(): Date }, readonly hasHook: boolean) {}

  get now(): number {
    return this.clock.now().getTime();
  }

  get active(): ModelRun[] {
    return this.runs.filter((run) => run.finishedAt === undefined);
  }

  idempotencyHolder(key: string | undefined): ModelRun | undefined {
    return this.runs.find(({ idempotencyKeys, idempotencyKeyTTL = 0, status, finishedAt = Infinity }) =>
      idempotencyKeys.includes(key!) && status !== "failed" && this.now < finishedAt + idempotencyKeyTTL
    );
  }

  singletonHolder(key: string | undefined): ModelRun | undefined {
    return this.active.find((run) => key !== undefined && run.singletonKey === key);
  }

  add(id: string, request: Request, sourceId?: string): ModelRun {
    const { now } = this;
    const counters = { attempts: 0, failures: 0, releases: 0, retries: 0, recoveries: 0 };
    const idempotencyKeys = request.idempotencyKey === undefined ? [] : [request.idempotencyKey];
    const latest = this.#debounced.get(request.debounceKey!);
    const follows = latest?.finishedAt === undefined
      ? latest
      : latest.counters.attempts === 0
      ? latest.follows
      : undefined;
    const status = request.delay > 0 || follows ? "scheduled" : "queued";
    const run: ModelRun = {
      ...{ ...request, id, sourceId, counters, idempotencyKeys, follows },
      ...{ status, createdAt: now, runAt: now + request.delay, lostInARow: 0 },
    };
    this.runs.push(run);
    if (request.debounceKey) this.#debounced.set(request.debounceKey, run);
    return run;
  }

  /** Gives a request to the waiting run of its debounce key, if there is one. */
  debounce(request: Request): ModelRun | undefined {
    const run = this.#debounced.get(request.debounceKey!);
    if (!run || run.counters.attempts > 0 || run.finishedAt !== undefined) return undefined;
    const isWaiting = run.follows && run.status === "scheduled" && !run.wasQueued;
    const { idempotencyKeyTTL } = request.idempotencyKey ? request : run;
    Object.assign(run, request, { idempotencyKeyTTL });
    if (request.idempotencyKey) run.idempotencyKeys.push(request.idempotencyKey);
    run.runAt = Math.min(this.now + request.delay, run.createdAt + rules.maxDelayMs);
    run.status = run.runAt > this.now || isWaiting ? "scheduled" : "queued";
    return run;
  }

  /**
   * Leases the run that must start next, if any may. Where a fair queue leaves the store a choice, it takes the run
   * that the store is seen to have `started`.
   */
  claim(started?: string): ModelRun | undefined {
    const line = this.active.filter((run) => this.#mayStart(run))
      .sort((a, b) => b.priority - a.priority || a.runAt - b.runAt);
    const lineOf = ({ queue, concurrencyKey }: ModelRun): string => queue === "fair" ? `key ${concurrencyKey}` : "rest";
    const heads = line.filter((run) =>
      run.priority === line[0]!.priority && run === line.find((other) => lineOf(other) === lineOf(run))
    );
    // The hooks of runs that fail together are created in any order.
    const twins = line.filter(({ isHook, runAt }) => isHook && line[0]!.isHook && runAt === line[0]!.runAt);
    const run = [...heads, ...twins].find(({ id }) => id === started) ?? heads[0];
    if (!run) return undefined;
    if (run.queue === "rated") this.#ratedStarts.push(this.now);
    run.isLate = this.#isExpired(run);
    run.status = "running";
    run.leaseEnd = this.now + rules.leaseMs;
    run.counters.attempts++;
    return run;
  }

  /** Whether that attempt of the run still has its lease. */
  holds(run: ModelRun, attempt: number): boolean {
    return run.leaseEnd !== undefined && run.counters.attempts === attempt;
  }

  end(run: ModelRun, ending: Ending): void {
    const threw = ending !== "return" && ending !== "release";
    run.leaseEnd = undefined;
    run.lostInARow = 0;
    if (threw) run.counters.failures++;
    if (run.status === "cancellation_requested") return this.#finish(run, threw ? "failed" : "cancelled");
    if (ending === "return") return this.#finish(run, "succeeded");
    const isLast = threw && run.counters.failures >= (run.maxAttempts ?? rules.maxAttempts);
    if (ending === "give up" || isLast) return this.#finish(run, "failed");
    run.status = threw ? "retrying" : "released";
    run.counters[threw ? "retries" : "releases"]++;
    run.runAt = this.now + (ending === "retry after" ? 1 : rules.waitMs);
  }

  cancel(run: ModelRun): void {
    if (run.leaseEnd !== undefined) run.status = "cancellation_requested";
    else if (run.finishedAt === undefined) this.#finish(run, "cancelled");
  }

  recoverLeases(): number {
    const expired = this.runs.filter(({ leaseEnd = Infinity }) => leaseEnd <= this.now);
    for (const run of expired) {
      run.leaseEnd = undefined;
      run.counters.recoveries++;
      if (run.status === "cancellation_requested") this.#finish(run, "cancelled");
      else if (run.isLate || ++run.lostInARow === 5) this.#finish(run, "failed");
      else run.status = "queued";
    }
    return expired.length;
  }

  requestDeliveries(): void {
    for (const run of this.active) {
      if (this.#isExpired(run)) this.#finish(run, "failed");
      else if (this.#isDue(run)) Object.assign(run, { status: "queued", wasQueued: true });
    }
  }

  /** Moves the schedule past all that is due. Unless it is paused, the latest of that makes a run. */
  fireSchedule(): void {
    const { schedule, now } = this;
    if (!schedule || now - schedule.through < rules.waitMs) return;
    schedule.through = now - (now - schedule.through) % rules.waitMs;
    if (!schedule.paused) this.add("", { queue: "limited", priority: 0, delay: schedule.through - now });
  }

  /** Deletes the runs that ended before that time and that nothing needs, as far as `isChosen` agrees. */
  prune(before: number, isChosen = (_: ModelRun): boolean => true): number {
    const awaited = this.active.filter(({ status, wasQueued }) => status === "scheduled" && !wasQueued);
    const sources = [...this.active.map(({ sourceId }) => sourceId), ...awaited.map(({ follows }) => follows?.id)];
    const count = this.runs.length;
    const followsActive = ({ counters, follows }: ModelRun): boolean =>
      counters.attempts === 0 && follows !== undefined && follows.finishedAt === undefined;
    this.runs = this.runs.filter((run) =>
      (run.finishedAt ?? Infinity) >= before || followsActive(run) || sources.includes(run.id) || !isChosen(run)
    );
    for (const [key, run] of this.#debounced) if (!this.runs.includes(run)) this.#debounced.delete(key);
    return count - this.runs.length;
  }

  #isExpired({ counters, runAt, startWithin = Infinity }: ModelRun): boolean {
    return counters.attempts === 0 && this.now >= runAt + startWithin;
  }

  #isDue({ leaseEnd, runAt, follows }: ModelRun): boolean {
    return leaseEnd === undefined && runAt <= this.now && (!follows || follows.finishedAt !== undefined);
  }

  #mayStart(candidate: ModelRun): boolean {
    const { queue, concurrencyKey } = candidate;
    if (!this.#isDue(candidate) || this.paused.has(queue)) return false;
    const leased = this.runs.filter((run) => run.leaseEnd !== undefined && run.queue === queue);
    if (leased.length >= this.#totalLimit(queue)) return false;
    if (queue === "rated") {
      return this.#ratedStarts.filter((start) => start > this.now - rules.waitMs).length < rules.startsPerWait;
    }
    const rivals = leased.filter((run) => run.concurrencyKey === concurrencyKey);
    return queue === "plain" || queue === "fair" || rivals.length < rules.concurrencyLimit;
  }

  #totalLimit(queue: string): number {
    if (this.overrides.has(queue)) return this.overrides.get(queue) ?? Infinity;
    return queue === "total" || queue === "fair" ? rules.totalLimit : Infinity;
  }

  #finish(run: ModelRun, status: RunStatus): void {
    run.status = status;
    run.finishedAt = this.now;
    if (status !== "failed" || !this.hasHook || run.isHook) return;
    this.add("", { queue: "plain", priority: rules.hookPriority, delay: 0, payload: run.payload }, run.id).isHook =
      true;
  }
}
