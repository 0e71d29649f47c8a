import { fail } from "../contracts/errors.ts";
import type { JournalEntry, RunRecord } from "../contracts/records.ts";
import type { Actor } from "../contracts/run.ts";
import type { CommitResult, RunChange } from "../contracts/storage_writes.ts";
import { decide } from "../lifecycle/decide.ts";
import { claimDueAt } from "../lifecycle/due.ts";
import type { StartWindow } from "../lifecycle/expiry.ts";
import type { Fact } from "../lifecycle/facts.ts";
import { debouncedKeyReleases, keyReleases } from "../lifecycle/keys.ts";
import { isOutline, leastInlineBytes, outlineOf } from "../lifecycle/outline.ts";
import { type NextEvent, transition } from "../lifecycle/transition.ts";
import { sizeOf } from "../values/encode.ts";
import { Batcher } from "./batcher.ts";
import { Budget } from "./budget.ts";
import type { Dispatch } from "./dispatch.ts";
import { planFailureHook } from "./failure_hook.ts";
import { FollowUp } from "./follow_up.ts";
import type { Hints } from "./hints.ts";
import type { Overrides } from "./overrides.ts";
import { callBytes } from "./run_loader.ts";
import { startWindowOf } from "./start_window.ts";
import { callerTries, isOutage, type Store } from "./store.ts";

/** Who writes, and how hard they try. */
export interface Writer {
  readonly actor: Actor;
  /** A worker's lease. Without it in force, nothing is written. */
  readonly token?: string;
  /** Whether it publishes the outbox itself afterwards, as `tick()` does. */
  readonly leavesOutbox?: boolean;
  /** Whether to try again after that many outages. The default is a caller's few tries. */
  persists?(failures: number, error: unknown): boolean;
}

/** What came of recording a fact. */
export interface Recorded {
  /** Whether this call wrote it. If not, the fact no longer concerned the run, or the lease was lost. */
  readonly written: boolean;
  /** The run afterwards, unless it has been pruned. */
  readonly run: RunRecord | undefined;
}

/** A store that refuses a change this often, while the run stays as core knows it, is broken. */
const maxBlindConflicts = 20;

/** The one way in which core changes a stored run: decide, commit, and on a conflict read and decide again. */
export class RunWriter {
  /** Only on a lane that publishes. */
  readonly followUp: FollowUp | undefined;
  readonly #commits = new Batcher<RunChange, CommitResult>({
    send: (changes) => this.#commit(changes),
    keyOf: ({ run }) => run.id,
    weightOf: weigh,
  });
  /** The runs that were seen as outlines, and are held whole while they are written. */
  readonly #loaded = new Budget(2 * callBytes);

  constructor(readonly store: Store, readonly dispatch: Dispatch, readonly hints: Hints, overrides: Overrides) {
    if (dispatch.publishes) this.followUp = new FollowUp(this, overrides);
  }

  /** If the changes that have yet to be written hold many megabytes, it resolves once those have been tried. */
  catchUp(): Promise<void> | undefined {
    return this.#commits.catchUp();
  }

  /**
   * Records what follows from `fact`, starting from the run as the caller last saw it, together with `entries`. Given an
   * outline, it gives one back, so a caller may write to any number of large runs at once.
   */
  record(seen: RunRecord, fact: Fact, writer: Writer, entries?: readonly JournalEntry[]): Promise<Recorded> {
    if (isOutline(seen)) return this.#recordOnOutline(seen, fact, writer, entries);
    return this.#record(seen, fact, writer, entries, this.followUp);
  }

  async #recordOnOutline(
    seen: RunRecord,
    fact: Fact,
    writer: Writer,
    entries: readonly JournalEntry[] | undefined,
  ): Promise<Recorded> {
    // What follows a commit may write to other outlines, so it must wait until this one has left the budget.
    let committed: [RunChange, CommitResult] | undefined;
    const putOff = { after: (change: RunChange, result: CommitResult) => void (committed = [slim(change), result]) };
    const recorded = await this.#loaded.spend(seen.omittedBytes!, async (): Promise<Recorded> => {
      const whole = await this.store.runs.whole(seen);
      const isStale = !whole || (isOnce(fact) && whole.state.sequence !== seen.state.sequence) || isLost(whole, writer);
      const { written, run } = isStale
        ? { written: false, run: whole }
        : await this.#record(whole, fact, writer, entries, putOff);
      return { written, run: run && outlineOf(run, leastInlineBytes) };
    });
    if (committed) await this.followUp?.after(...committed, writer);
    return recorded;
  }

  async #record(
    seen: RunRecord,
    fact: Fact,
    writer: Writer,
    entries: readonly JournalEntry[] | undefined,
    followUp: { after(change: RunChange, result: CommitResult, writer: Writer): unknown } | undefined,
  ): Promise<Recorded> {
    let run = seen;
    const isTimed = seen.options !== undefined && heedsWindow(fact);
    const window = isTimed ? await startWindowOf(this.store, run) : undefined;
    let change = this.#plan(run, fact, writer, entries, window);
    let inDoubt = false;
    for (let failures = 0, blind = 0; change;) {
      try {
        const result = await this.#commits.add(change);
        if (result.type === "committed" || (inDoubt && fact.type !== "event_sent" && await this.#isStored(change))) {
          if (followUp) await followUp.after(change, result, writer);
          return { written: true, run: changed(change) };
        }
        const current = await this.store.getRun(run.id);
        if (!current || isLost(current, writer) || isOnce(fact)) return { written: false, run: current };
        if (current.state.sequence === run.state.sequence) {
          if (++blind === maxBlindConflicts) {
            fail("adapter_contract_violation", `The store keeps refusing a change to run ${run.id} whose guards hold.`);
          }
          // A step's open transaction may be in the way. Recovery has other runs to see to, and comes again.
          const isInTheWay = current.state.lease && this.store.lane.storage.awaitWritesWithin;
          if (isInTheWay && fact.type === "lease_expired") return { written: false, run: current };
          if (isInTheWay) await this.store.call((storage, scope) => storage.awaitWritesWithin!(scope, run.id));
        }
        const window = isTimed ? await startWindowOf(this.store, current) : undefined;
        run = current;
        change = this.#plan(run, fact, writer, entries, window);
        inDoubt = false;
      } catch (error) {
        failures++;
        if (!isOutage(error) || !(writer.persists?.(failures, error) ?? failures < callerTries)) throw error;
        inDoubt = true;
        await this.store.backOff(failures);
      }
    }
    return { written: false, run };
  }

  #plan(
    run: RunRecord,
    fact: Fact,
    { actor, token }: Writer,
    entries: readonly JournalEntry[] | undefined,
    window: StartWindow | undefined,
  ): RunChange | undefined {
    const at = this.dispatch.circumstances(run.queue);
    const next = decide(run.state, fact, window ? { ...at, window } : at);
    if (next.length === 0) {
      return fact.type === "steps_saved"
        ? { run, token, events: [], entries, needsFormat: fact.needsFormat }
        : undefined;
    }
    const asksForDelivery = next.at(-1)!.type === "run.delivery_requested" && fact.type !== "delivery_put_off";
    const { state, events } = transition(run.state, next, at.now, actor);
    const change: RunChange = {
      run,
      token,
      leaseExpired: fact.type === "lease_expired",
      state,
      events,
      entries,
      keyReleases: keyReleases(run, state, at.now),
      releasesKeys: debouncedKeyReleases(run, state, at.now),
      outbox: asksForDelivery && this.dispatch.publishes ? this.dispatch.message({ ...run, state }) : undefined,
    };
    const hook = state.status === "failed" && planFailureHook(this.dispatch, run, state);
    const extras = hook ? { ...extrasOf(fact, next[0], entries), creates: [hook] } : extrasOf(fact, next[0], entries);
    return extras ? { ...change, ...extras } : change;
  }

  /** After a lost answer, a conflict may be with the change itself. Its first event tells. */
  async #isStored({ run, events: [first] }: RunChange): Promise<boolean> {
    if (!this.store.lane.storage.capabilities.readsRunHistory) return false;
    const query = { runId: run.id, direction: "asc", after: run.state.sequence, limit: 1 } as const;
    const [stored] = await this.store.call((storage, scope) => storage.listEvents(scope, query));
    return stored !== undefined && stored.type === first?.type && stored.occurredAt === first.occurredAt &&
      stored.actor.type === first.actor.type && stored.actor.id === first.actor.id;
  }

  async #commit(changes: RunChange[]): Promise<CommitResult[]> {
    const results = this.store.answers(
      changes,
      await this.store.call((storage, scope) => storage.commit(scope, changes)),
    );
    const now = this.store.clock.now();
    const due = new Set<string>();
    const interrupted: string[] = [];
    const finished: string[] = [];
    changes.forEach(({ run, state, token, creates }, index) => {
      const result = results[index]!;
      if (result.type !== "committed" || !state) return;
      for (const { queue } of result.woken ?? []) due.add(queue);
      if ((claimDueAt(state) ?? Infinity) <= now) due.add(run.queue);
      if (creates) { for (const created of creates) due.add(created.run.queue); }
      if (run.state.lease && token === undefined) interrupted.push(run.id);
      if (state.finishedAt !== undefined) finished.push(run.id);
    });
    this.hints.send("interrupted", interrupted);
    this.hints.send("due", [...due]);
    this.hints.send("finished", finished);
    return results;
  }
}

/** What a workflow's fact writes beside its events. A cancellation may have taken the place of a wait or a restart. */
function extrasOf(
  fact: Fact,
  first: NextEvent | undefined,
  entries: readonly JournalEntry[] | undefined,
): Partial<RunChange> | undefined {
  if (fact.type === "steps_saved") return fact.needsFormat ? { needsFormat: fact.needsFormat } : undefined;
  if (fact.type !== "attempt_ended") return undefined;
  const { ending, needsFormat } = fact;
  if (first?.type === "run.released" && ending.type === "restarted") {
    const kept = [...entries?.filter(({ kind }) => kind !== "step") ?? [], ...ending.entries ?? []];
    return { payload: { value: ending.payload }, clearsSteps: true, entries: kept, needsFormat: 2 };
  }
  if (first?.type !== "run.released" || ending.type !== "parked") return needsFormat ? { needsFormat } : undefined;
  return { watch: ending.watch, unwatch: ending.unwatch, needsFormat };
}

function changed({ run, state, payload }: RunChange): RunRecord {
  if (!state) return run;
  return payload ? { ...run, payload: payload.value, state } : { ...run, state };
}

/** Whether a fact was made for the run exactly as it was seen. If that has changed, its maker must look again. */
function isOnce({ type }: Fact): boolean {
  return type === "delivery_due" || type === "delivery_put_off" || type === "event_sent";
}

/** Whether a fact may leave a run waiting for its first start. */
function heedsWindow(fact: Fact): boolean {
  if (fact.type === "attempt_ended") return "unstarted" in fact.ending && fact.ending.unstarted === true;
  return fact.type === "delivery_due" || fact.type === "delivery_put_off" || fact.type === "lease_expired";
}

function isLost({ state }: RunRecord, { token }: Writer): boolean {
  return token !== undefined && state.lease?.token !== token;
}

/** A change that has been written, without its run's large values. */
function slim({ run, state, ...change }: RunChange): RunChange {
  const creates = change.creates?.map((item) => ({ ...item, run: outlineOf(item.run, leastInlineBytes) }));
  return {
    ...change,
    creates,
    run: outlineOf(run, leastInlineBytes),
    state: state && { ...state, progress: undefined },
  };
}

function weigh({ run, state, entries, payload }: RunChange): number {
  const journal = entries?.reduce((sum, { body }) => sum + body.length, 0) ?? 0;
  // The payload is not sent, but a store may have to read it to write the row.
  return sizeOf(run.payload) + sizeOf(payload?.value) + sizeOf(state?.output) + sizeOf(state?.progress) + journal;
}
