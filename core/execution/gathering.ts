import type { ResolvedTask } from "../authoring/task.ts";
import type { AsyncContext } from "../engine/async_context.ts";
import type { Engine } from "../engine/engine.ts";
import { mustStartInTime } from "../lifecycle/expiry.ts";
import type { Attempt } from "./attempt.ts";
import { Batch } from "./batch.ts";
import { lengthOf, mostBatchLength } from "./payload_room.ts";

/** A batch that takes more runs. */
interface Open {
  readonly batch: Batch;
  /** Of its payloads together. */
  length: number;
  /** Until when it may wait for more. */
  until: number;
  /** In elapsed time, which bounds the wait if the clock stands still or is set back. */
  readonly openedAt: number;
  /** Of the wait that is under way. */
  cancelTimer?: () => void;
  wake?: () => void;
  /** When that ends, in elapsed time. */
  wakeAt?: number;
}

/** What a holder hears of its batches. */
export interface GatheringHooks {
  opened(batch: Batch): void;
  /** It takes no more runs, and needs a slot. */
  closed(batch: Batch): void;
}

/**
 * The batches of one worker that still take runs: at most one for each task. Such a batch has no slot. It closes by
 * itself when it is full. Otherwise whoever claimed for it must close it, once the store has been asked for more.
 */
export class Gathering {
  readonly #open = new Map<ResolvedTask, Open>();

  constructor(readonly engine: Engine, readonly hooks: GatheringHooks) {}

  get size(): number {
    return this.#open.size;
  }

  get batches(): Batch[] {
    return Array.from(this.#open.values(), ({ batch }) => batch);
  }

  isOpen(batch: Batch): boolean {
    return this.#open.get(batch.task)?.batch === batch;
  }

  /** How many more runs the open batch of this task takes, if there is one. */
  gapOf(task: ResolvedTask): number {
    const open = this.#open.get(task);
    return open ? task.batch!.size - open.batch.size : 0;
  }

  add(attempt: Attempt, context: AsyncContext): Batch {
    const { task, run } = attempt;
    const { size, waitMs } = task.batch!;
    const length = lengthOf(run);
    const last = this.#open.get(task);
    if (last && last.length + length > mostBatchLength()) this.close(last.batch);
    const open = this.#open.get(task) ?? this.#begin(task, context);
    open.batch.add(attempt, context);
    open.length += length;
    // It counts from the due time, so a run that is handed back again and again does not begin its wait anew.
    // It must not make a run expire, so it leaves half of `startWithin` for getting a slot.
    const ms = mustStartInTime(run) ? Math.min(waitMs, run.options!.startWithin! / 2) : waitMs;
    const until = ms > 0 && !this.#isRated(run.queue) ? run.state.runAt + ms : -Infinity;
    open.until = Math.min(open.until, until);
    if (open.batch.size >= size) this.close(open.batch);
    else if (ms < waitMs) this.#shortenWait(open);
    return open.batch;
  }

  /** How much longer a batch may wait for more runs. */
  waitLeft(batch: Batch): number {
    if (!this.isOpen(batch)) return 0;
    const [{ until, openedAt }, { clock }] = [this.#open.get(batch.task)!, this.engine];
    return Math.max(0, Math.min(until - clock.now(), openedAt + batch.task.batch!.waitMs - clock.elapsed()));
  }

  /** Calls `callback` after `ms`, or as soon as the open batch closes. It takes the place of an earlier one. */
  after(batch: Batch, ms: number, callback: () => void): void {
    const open = this.#open.get(batch.task)!;
    open.cancelTimer?.();
    open.cancelTimer = this.engine.clock.afterElapsed(ms, callback);
    open.wake = callback;
    open.wakeAt = this.engine.clock.elapsed() + ms;
  }

  close(batch: Batch): void {
    if (this.forget(batch)) this.hooks.closed(batch);
  }

  closeAll(): void {
    for (const batch of this.batches) this.close(batch);
  }

  /** Lets a batch take no more runs, and answers whether it was open. */
  forget(batch: Batch): boolean {
    if (!this.isOpen(batch)) return false;
    const { cancelTimer, wake } = this.#open.get(batch.task)!;
    this.#open.delete(batch.task);
    cancelTimer?.();
    wake?.();
    return true;
  }

  #shortenWait({ batch, wake, wakeAt }: Open): void {
    const ms = this.waitLeft(batch);
    if (wake && this.engine.clock.elapsed() + ms < wakeAt!) this.after(batch, ms, wake);
  }

  #begin(task: ResolvedTask, context: AsyncContext): Open {
    const open = { batch: new Batch(task, context), length: 0, until: Infinity, openedAt: this.engine.clock.elapsed() };
    this.#open.set(task, open);
    this.hooks.opened(open.batch);
    return open;
  }

  /** A rate limit counts a run when it is claimed. Runs of several windows would start together after a wait. */
  #isRated(name: string): boolean {
    const { registry, overrides } = this.engine;
    const queue = registry.queues.get(name);
    return queue !== undefined && overrides.apply(queue).rateLimit !== undefined;
  }
}
