import type { RunRecord } from "../contracts/records.ts";
import { isFinished } from "../contracts/status.ts";
import type { RunChange } from "../contracts/storage_writes.ts";
import { unreadableOutcome } from "../encryption/unreadable.ts";
import { lacksOutput, leastInlineBytes, outlineOf } from "../lifecycle/outline.ts";
import { type Host, patiently } from "./host.ts";
import type { Journal } from "./journal.ts";
import type { Operation } from "./operation.ts";

/** While a step keeps the attempt going, runs that are waited for are read this often, in case a hint was lost. */
const pollMs = 1000;
/** A wait for more runs than this names only the first few, and the store watches them all. */
const maxNamed = 100;
const namedOfMany = 10;

/** Told that a run which an operation waits for has finished or, with no record, is gone. */
export type OnEnd = (operation: Operation, run: RunRecord | undefined) => void;

export type WatchChanges = Pick<RunChange, "watch" | "unwatch">;

/** What a handler knows of other runs, and which of its operations wait for them. */
export class OtherRuns {
  readonly #finished = new Map<string, RunRecord | undefined>();
  readonly #waiters = new Map<string, Set<Operation>>();
  /** Runs that are waited for, and may have finished since they were last read. */
  readonly #unchecked = new Set<string>();
  /** The runs that the store is known to watch, those that are waited for and that it may not, and those that it need not. */
  readonly #watched = new Set<string>();
  readonly #unwatched = new Set<string>();
  readonly #toUnwatch = new Set<string>();
  #mustListEnded = false;
  #stopListening: (() => void) | undefined;

  constructor(readonly journal: Journal, readonly onEnd: OnEnd) {}

  get host(): Host {
    return this.journal.host;
  }

  get awaitedCount(): number {
    return this.#waiters.size;
  }

  /** A lazy waiter causes no reading unless the attempt goes on. If that parks, the store looks at the run. */
  addWaiter(id: string, operation: Operation, isLazy = false): void {
    this.#waiters.set(id, (this.#waiters.get(id) ?? new Set()).add(operation));
    if (this.#watched.has(id)) return;
    this.#unwatched.add(id);
    if (!isLazy || this.#stopListening || this.#finished.has(id)) this.#unchecked.add(id);
  }

  deleteWaiter(id: string, operation: Operation): void {
    const waiters = this.#waiters.get(id);
    if (!waiters?.delete(operation) || waiters.size > 0) return;
    for (const ids of [this.#waiters, this.#unchecked, this.#unwatched]) ids.delete(id);
  }

  /** Whether a run is known to be unfinished, in that the store will tell when it no longer is. */
  isWatched(id: string): boolean {
    return this.#watched.has(id);
  }

  /** Another run as it is now, as an outline if it is large. One that has finished is read only once. */
  async read(id: string): Promise<RunRecord | undefined> {
    if (this.#finished.has(id)) return this.#finished.get(id);
    const { host } = this;
    const run = await patiently(host, () => host.engine.store.runs.outline(id));
    if (run && !isFinished(run.state.status)) return run;
    this.#finished.set(id, run && outlineOf(run, leastInlineBytes));
    if (this.#watched.delete(id)) this.#toUnwatch.add(id);
    return run;
  }

  /** A run that was read, with its output, unless it has been pruned since. What cannot be decrypted ends the attempt. */
  async withOutput(run: RunRecord): Promise<RunRecord | undefined> {
    const { host } = this;
    const whole = lacksOutput(run) ? await patiently(host, () => host.engine.store.runs.whole(run)) : run;
    const error = whole && unreadableOutcome(whole);
    if (!error) return whole;
    host.abandon(error);
    throw error;
  }

  /** Any run that is waited for may have finished. */
  doubtAll(): void {
    this.#mustListEnded = this.journal.header.watches === true;
    // A process of format 1 that finishes a run tells only those that name it.
    for (const id of [...this.#unwatched, ...this.#named()]) this.#unchecked.add(id);
  }

  /** Reads the runs that may have finished, and tells the waiters of those that have. */
  check(): Promise<unknown>[] {
    const reads = Array.from(this.#unchecked, (id) => this.#check(id));
    this.#unchecked.clear();
    if (this.#mustListEnded && this.#waiters.size > 0) reads.push(this.#checkWatched());
    return reads;
  }

  /** The runs that a wait names, and what the store must watch beside those. The caller stores both. */
  summary(): { readonly runIds: string[] } & WatchChanges {
    const watch = this.#areMany ? [...this.#unwatched].filter((id) => !this.#toUnwatch.has(id)) : [];
    const unwatch = [...this.#toUnwatch];
    for (const id of watch) this.#unwatched.delete(id) && this.#watched.add(id);
    this.#toUnwatch.clear();
    if (watch.length > 0 && !this.journal.header.watches) this.journal.amend({ watches: true });
    return { runIds: this.#named(), ...(watch.length > 0 && { watch }), ...(unwatch.length > 0 && { unwatch }) };
  }

  /** If any run is waited for, calls `onDoubt` whenever one may have finished, from now until `unwatch`. */
  watch(onDoubt: () => void): void {
    if (this.#stopListening || this.#waiters.size === 0) return;
    const doubt = (ids?: readonly string[]): void => {
      if (!ids) this.doubtAll();
      for (const id of ids ?? []) if (this.#waiters.has(id)) this.#unchecked.add(id);
      if (this.#unchecked.size > 0) onDoubt();
    };
    const unlisten = this.host.engine.hints.listen("finished", doubt);
    const timer = setInterval(() => doubt(), pollMs);
    this.#stopListening = () => {
      unlisten();
      clearInterval(timer);
    };
    // One may have finished between its reading and now.
    doubt();
  }

  unwatch(): void {
    this.#stopListening?.();
    this.#stopListening = undefined;
  }

  get #areMany(): boolean {
    return this.#waiters.size > maxNamed && this.host.engine.store.lane.storage.capabilities.watchesRuns === true;
  }

  #named(): string[] {
    const ids: string[] = [];
    const limit = this.#areMany ? namedOfMany : Infinity;
    for (const id of this.#waiters.keys()) if (ids.push(id) === limit) break;
    return ids;
  }

  async #check(id: string): Promise<void> {
    const run = await this.read(id);
    if (!this.#finished.has(id)) return;
    const ended = run && isFinished(run.state.status) ? run : this.#finished.get(id);
    for (const operation of this.#waiters.get(id) ?? []) this.onEnd(operation, ended);
  }

  async #checkWatched(): Promise<void> {
    const { host } = this;
    this.#mustListEnded = false;
    const ids = await patiently(host, () => host.engine.store.call((it, scope) => it.listEnded!(scope, host.run.id)));
    const news = ids.filter((id) => !this.#toUnwatch.has(id));
    for (const id of news) this.#watched.delete(id), this.#toUnwatch.add(id);
    await Promise.all(news.map((id) => this.#waiters.has(id) && this.#check(id)));
  }
}
