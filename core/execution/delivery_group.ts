import type { ResolvedQueue } from "../authoring/queue.ts";
import { contractDefaults } from "../contracts/defaults.ts";
import type { RunRecord } from "../contracts/records.ts";
import { AsyncContext } from "../engine/async_context.ts";
import { Batcher } from "../engine/batcher.ts";
import type { Engine } from "../engine/engine.ts";
import { storeChooses } from "../engine/lines.ts";
import { Bell } from "../engine/timers.ts";
import { durationToMs } from "../values/duration.ts";
import type { Attempt, AttemptResult } from "./attempt.ts";
import type { Batch } from "./batch.ts";
import { fillRequest } from "./batch_claims.ts";
import { inlinePatience } from "./inline.ts";
import { claimRequest, type LeaseTerms, maxClaim } from "./lease_terms.ts";
import { Slots } from "./slots.ts";

interface Wanted {
  readonly queue: ResolvedQueue;
  readonly runId: string;
  /** That of the delivery's caller. The claim is shared, and has the context of none. */
  readonly context: AsyncContext;
}

/** A run that was claimed for a delivery, and how its attempt will end. */
export interface Delivered {
  readonly run: RunRecord;
  readonly settled: Promise<AttemptResult>;
  /** Whether it has joined the batch of another delivery, which answers for it. */
  readonly hasJoined?: boolean;
  /** If it has opened a batch: the other runs that it answers for, once no more will come. */
  readonly others?: Promise<Delivered[]>;
}

const shutdownMs = durationToMs(contractDefaults.worker.shutdownTimeout)!;
/** How often the store is asked for a batch that waits. The messages of its next runs may go to other consumers. */
const refillMs = 1000;
const groups = new WeakMap<Engine, Set<DeliveryGroup>>();

/**
 * The deliveries that are under way on the same terms. Together they act as one worker: they share claims and
 * heartbeats, and a run that may be killing its process gets a moment with none of them beside it.
 */
export class DeliveryGroup {
  /** Whether its signal has aborted, or its runtime is closing. It then claims no more. */
  stopping = false;
  readonly #slots: Slots;
  readonly #claims = new Batcher<Wanted, Promise<Delivered | undefined>>({
    send: (wanted) => this.#claim(wanted),
    keyOf: ({ runId }) => runId,
  });
  /** By lease and run, since a run whose attempt is still settling may be claimed again. */
  readonly #settlers = new Map<string, (result: AttemptResult) => void>();
  /** The runs for which the delivery that opened their batch, or claimed them for it, answers. */
  readonly #passengers = new WeakMap<Attempt, Delivered>();
  /** The claims that are filling batches. */
  readonly #fills = new Set<Promise<unknown>>();
  readonly #room = new Bell();
  readonly #forget: () => void;
  #members = 0;

  private constructor(readonly engine: Engine, readonly terms: LeaseTerms) {
    this.#slots = new Slots(engine, terms, {
      concurrency: Infinity,
      prefetch: 0,
      patience: inlinePatience,
      gathers: true,
      onSettled: ({ run, token }, result) => {
        this.#settlers.get(`${token} ${run.id}`)!(result);
        this.#settlers.delete(`${token} ${run.id}`);
      },
      onRoom: this.#room.ring,
    });
    this.#forget = engine.activities.add(() => this.#stop(shutdownMs));
    terms.signal?.addEventListener("abort", this.#abort);
  }

  /** Does `work` as a member of the group with these terms. A group lasts as long as it has members. */
  static async join<T>(engine: Engine, terms: LeaseTerms, work: (group: DeliveryGroup) => Promise<T>): Promise<T> {
    const open = groups.get(engine) ?? new Set();
    const group = [...open].find((group) => areAlike(group.terms, terms)) ?? new DeliveryGroup(engine, terms);
    groups.set(engine, open.add(group));
    group.#members++;
    try {
      return await work(group);
    } finally {
      if (--group.#members === 0) {
        open.delete(group);
        group.#close();
      }
    }
  }

  /** Claims a run and begins its attempt, if it can start. Where the store chooses, that may be another of the queue. */
  async start(queue: ResolvedQueue, runId: string): Promise<Delivered | undefined> {
    return await this.#claims.add({ queue, runId, context: new AsyncContext() });
  }

  /** Gives a promise for each, because it may take several claims, of which only some may fail. */
  async #claim(wanted: Wanted[]): Promise<Promise<Delivered | undefined>[]> {
    const { overrides } = this.engine;
    // A run that joined a batch meanwhile would push one of the fill's runs out, into a batch of its own.
    if (this.#fills.size > 0) await Promise.all(this.#fills);
    while (this.#slots.room === 0 && !this.stopping) await this.#room.wait();
    await overrides.refresh();
    if (this.stopping) return [];

    const named: Wanted[] = [];
    const byQueue = new Map<ResolvedQueue, Wanted[]>();
    for (const each of wanted) {
      if (!storeChooses(overrides.apply(each.queue))) named.push(each);
      else byQueue.set(each.queue, [...byQueue.get(each.queue) ?? [], each]);
    }
    const started = new Map<Wanted, Delivered>();
    const claims = new Map([...byQueue].map(([queue, some]) => [queue, this.#claimAny(queue, some, started)]));
    const ofNamed = this.#claimNamed(named, started);
    await Promise.allSettled([ofNamed, ...claims.values()]);
    return wanted.map(async (each) =>
      started.get(each) ?? await (claims.get(each.queue) ?? ofNamed).then(() => undefined)
    );
  }

  async #claimNamed(wanted: readonly Wanted[], started: Map<Wanted, Delivered>): Promise<void> {
    if (wanted.length === 0) return;
    const queues = [...new Set(wanted.map(({ queue }) => queue))];
    const runIds = wanted.map(({ runId }) => runId);
    this.#begin(await this.#lease(queues, runIds.length, runIds), wanted, started);
  }

  /** A claim that races others may give fewer runs than it could. Only an empty one shows that the rest must wait. */
  async #claimAny(queue: ResolvedQueue, wanted: readonly Wanted[], started: Map<Wanted, Delivered>): Promise<void> {
    for (let open = wanted; open.length > 0 && !this.stopping; open = open.filter((each) => !started.has(each))) {
      const runs = await this.#lease([queue], open.length);
      if (runs.length === 0) return;
      this.#begin(runs, open, started);
    }
  }

  #lease(queues: readonly ResolvedQueue[], limit: number, runIds?: readonly string[]): Promise<RunRecord[]> {
    const { engine, terms } = this;
    return engine.store.retrying((storage, scope) =>
      storage.claim(scope, { ...claimRequest(engine, terms, queues, limit, scope.now), runIds })
    );
  }

  /** Gives each run to the delivery that named it, or else to one whose own run did not come. */
  #begin(runs: readonly RunRecord[], wanted: readonly Wanted[], started: Map<Wanted, Delivered>): void {
    const claimed = new Set(runs.map(({ id }) => id));
    const takers = new Map(wanted.map((each) => [each.runId, each]));
    const spare = wanted.filter(({ runId }) => !claimed.has(runId));
    for (const run of runs) if (!takers.has(run.id)) takers.set(run.id, spare.shift()!);
    const openers: [Wanted, Batch][] = [];
    for (const [attempt, delivered] of this.#accept(runs, ({ id }) => takers.get(id)!.context)) {
      const { batch, run } = attempt;
      const taker = takers.get(run.id)!;
      // The message of another queue may have to keep that queue's order, and so stays until its run has ended.
      const hasJoined = batch && batch.first !== attempt && batch.first.run.queue === run.queue;
      if (hasJoined) this.#passengers.set(attempt, delivered);
      if (batch?.first === attempt) openers.push([taker, batch]);
      started.set(taker, hasJoined ? { ...delivered, hasJoined } : delivered);
    }
    for (const [taker, batch] of openers) {
      started.set(taker, { ...started.get(taker)!, others: this.#gather(batch, taker.queue) });
    }
  }

  #accept(runs: readonly RunRecord[], contextOf: (run: RunRecord) => AsyncContext): [Attempt, Delivered][] {
    const delivered = runs.map((run): Delivered => (
      { run, settled: new Promise((resolve) => this.#settlers.set(`${run.state.lease!.token} ${run.id}`, resolve)) }
    ));
    return this.#slots.accept(runs, contextOf).map((attempt, index) => [attempt, delivered[index]!]);
  }

  /** Fills a batch from the store until it is full or its wait is over, and gives the runs besides its first. */
  async #gather(batch: Batch, queue: ResolvedQueue): Promise<Delivered[]> {
    const { gathering } = this.#slots;
    const strays: Attempt[] = [];
    while (gathering.isOpen(batch) && !this.stopping) {
      const wanted = Math.min(gathering.gapOf(batch.task), maxClaim);
      const isLast = gathering.waitLeft(batch) === 0;
      const filling = this.#fill(batch, queue, wanted);
      this.#fills.add(filling);
      const attempts = await filling;
      this.#fills.delete(filling);
      // A suspect is in no batch, and runs that did not fit are in further ones, which no delivery has opened.
      const own = new Set(attempts);
      strays.push(...attempts.filter((attempt) => !attempt.batch || own.has(attempt.batch.first)));
      for (const stray of strays) if (stray.batch) gathering.close(stray.batch);

      if (attempts.length === wanted) continue;
      const ms = Math.min(gathering.waitLeft(batch), refillMs);
      if (isLast) gathering.close(batch);
      else if (ms > 0) await new Promise<void>((resolve) => gathering.after(batch, ms, resolve));
    }
    return [...batch.attempts, ...strays].flatMap((attempt) => this.#passengers.get(attempt) ?? []);
  }

  /** Never rejects: a batch can do without the runs that it did not get, and they have messages of their own. */
  async #fill({ task, context }: Batch, queue: ResolvedQueue, limit: number): Promise<Attempt[]> {
    const { engine, terms } = this;
    try {
      await engine.overrides.refresh();
      const runs = await engine.store.call((storage, scope) =>
        storage.claim(scope, fillRequest(engine, task, claimRequest(engine, terms, [queue], limit, scope.now)))
      );
      const accepted = this.#accept(runs, () => context);
      for (const [attempt, delivered] of accepted) this.#passengers.set(attempt, delivered);
      return accepted.map(([attempt]) => attempt);
    } catch (error) {
      engine.logger.warn({ taskId: task.id, error }, "Could not claim more runs for a batch.");
      return [];
    }
  }

  readonly #abort = (): void => void this.#stop(0);

  #stop(graceMs: number): Promise<void> {
    this.stopping = true;
    this.#room.ring();
    return this.#slots.shutDown(graceMs);
  }

  #close(): void {
    this.terms.signal?.removeEventListener("abort", this.#abort);
    this.#forget();
    this.#slots.close();
  }
}

function areAlike(a: LeaseTerms, b: LeaseTerms): boolean {
  return a.signal === b.signal && a.workerId === b.workerId && a.leaseMs === b.leaseMs &&
    a.heartbeatMs === b.heartbeatMs;
}
