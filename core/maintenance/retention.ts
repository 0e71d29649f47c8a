import { contractDefaults } from "../contracts/defaults.ts";
import type { FinishedStatus } from "../contracts/status.ts";
import type { PruneReport, RunPosition } from "../contracts/storage_reads.ts";
import type { Engine } from "../engine/engine.ts";
import { nextTurn } from "../engine/timers.ts";

/*
 * Retention walks the runs of each status from old to new, in two places. The front looks at each run once, when it
 * comes of age. Behind it are only the runs that were spared, of which there may be millions, and a review goes over
 * those again and again at a bounded pace. Both places are kept in the catalog, so a process that ticks once and exits
 * goes on where the last one stopped. They are only advice: whatever a race makes the front miss, a review finds.
 */

/** How far the walks have come: a stored format. */
interface Progress {
  savedAt: number;
  /** Until when other tickers leave the work to the one that wrote this. */
  busyUntil?: number;
  readonly walks: { [Status in FinishedStatus]?: Walk };
}

interface Walk {
  front?: RunPosition;
  /** The review under way, which ends where the front was when it began. */
  review?: { readonly before: number; readonly after?: RunPosition };
  /** When the last review began. */
  reviewedAt?: number;
  /** How many spared runs the review may look at before it must wait. */
  credit: number;
}

const pageSize = contractDefaults.pruning.batchLimit;
/** A sweep may take as long as has passed since the last, within these bounds. So frequent ticks stay short. */
const [shortestSweepMs, longestSweepMs] = [1000, 20_000];
const saveIntervalMs = 1000;
const busyMs = 5000;
/** The least time from the start of one review to that of the next. */
const reviewIntervalMs = 10_000;
/** A review earns one spared run for each millisecond, and this many for each that the front spares, to outpace it. */
const creditPerSpared = 4;
/** What time alone can earn: enough for a deployment that ticks once a minute. */
const mostCredit = 60_000;

/** Prunes the runs that have outlived the runtime's `retention`, and gives how many. */
export async function pruneByRetention(engine: Engine, isStopping = (): boolean => false): Promise<number> {
  const { store, clock, activities } = engine;
  const [item] = await store.retrying((storage, scope) => storage.listCatalog(scope, "retention"));
  const progress: Progress = item ? JSON.parse(item.body) : { savedAt: clock.now(), walks: {} };
  const busyForMs = (progress.busyUntil ?? -Infinity) - clock.now();
  if (busyForMs > 0 && busyForMs <= busyMs) return 0;

  let isClosing = false;
  const forget = activities.add(() => Promise.resolve(void (isClosing = true)));
  try {
    return await new Sweep(engine, progress).run(() => isClosing || isStopping());
  } finally {
    forget();
  }
}

/** One tick's share of the walks. */
class Sweep {
  readonly #now: number;
  readonly #idleMs: number;
  #pruned = 0;
  /** An idle store is not written to at every tick. */
  #isWorthSaving = false;

  constructor(readonly engine: Engine, readonly progress: Progress) {
    this.#now = engine.clock.now();
    this.#idleMs = Math.max(0, this.#now - progress.savedAt);
  }

  async run(isStopping: () => boolean): Promise<number> {
    let savedAt = performance.now();
    const deadline = savedAt + Math.min(Math.max(this.#idleMs, shortestSweepMs), longestSweepMs);
    // Each does one page, and says whether it has more. They take turns, so none can starve another.
    let steps = [...this.engine.retention].flatMap(([status, ageMs]) => {
      const walk = this.progress.walks[status] ??= { credit: 0 };
      walk.credit = Math.max(walk.credit, Math.min(walk.credit + this.#idleMs, mostCredit));
      const cutoff = this.#now - ageMs;
      this.#beginReview(walk);
      return [() => this.#advance(status, walk, cutoff), () => this.#review(status, walk, cutoff)];
    });
    while (true) {
      const unfinished: typeof steps = [];
      for (const step of steps) if (!isStopping() && await step()) unfinished.push(step);
      steps = unfinished;
      if (steps.length === 0 || performance.now() >= deadline) break;
      if (performance.now() - savedAt >= saveIntervalMs) {
        await this.#save(this.engine.clock.now() + busyMs);
        savedAt = performance.now();
      }
      await nextTurn();
    }
    if (this.#isWorthSaving) await this.#save(undefined);
    return this.#pruned;
  }

  #beginReview(walk: Walk): void {
    if (walk.review || Math.abs(this.#now - (walk.reviewedAt ?? -Infinity)) < reviewIntervalMs) return;
    walk.review = walk.front && { before: walk.front.time + 1 };
    walk.reviewedAt = this.#now;
    this.#isWorthSaving = true;
  }

  async #advance(status: FinishedStatus, walk: Walk, cutoff: number): Promise<boolean> {
    const { pruned, next } = await this.#prune(status, cutoff, walk.front);
    walk.front = next ?? { time: cutoff, id: "" };
    if (next && walk.review) walk.credit += creditPerSpared * (pageSize - pruned);
    return next !== undefined;
  }

  async #review(status: FinishedStatus, walk: Walk, cutoff: number): Promise<boolean> {
    if (!walk.review || walk.credit <= 0) return false;
    const { before, after } = walk.review;
    const { pruned, next } = await this.#prune(status, Math.min(before, cutoff), after);
    walk.review = next && { before, after: next };
    walk.credit = next ? walk.credit - (pageSize - pruned) : 0;
    this.#isWorthSaving = true;
    return next !== undefined;
  }

  async #prune(status: FinishedStatus, before: number, after: RunPosition | undefined): Promise<PruneReport> {
    const request = { statuses: [status], before, after, limit: pageSize, sparesKeyHolders: true };
    const report = await this.engine.store.retrying((storage, scope) => storage.prune(scope, request));
    this.#pruned += report.pruned;
    if (report.pruned > 0 || report.next) this.#isWorthSaving = true;
    return report;
  }

  #save(busyUntil: number | undefined): Promise<void> {
    return this.engine.store.retrying((storage, scope) => {
      const body = JSON.stringify({ ...this.progress, savedAt: scope.now, busyUntil });
      return storage.putCatalog(scope, [{ kind: "retention", id: "progress", body }]);
    });
  }
}
