import { fail } from "../contracts/errors.ts";
import type { JournalEntry, RunRecord } from "../contracts/records.ts";
import type { Actor } from "../contracts/run.ts";
import type { CommitResult, RunChange } from "../contracts/storage_writes.ts";
import { decide } from "../lifecycle/decide.ts";
import { claimDueAt } from "../lifecycle/due.ts";
import type { Fact } from "../lifecycle/facts.ts";
import { keyReleases } from "../lifecycle/keys.ts";
import { transition } from "../lifecycle/transition.ts";
import { sizeOf } from "../values/encode.ts";
import { Batcher } from "./batcher.ts";
import type { Dispatch } from "./dispatch.ts";
import { FollowUp } from "./follow_up.ts";
import type { Hints } from "./hints.ts";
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

  constructor(readonly store: Store, readonly dispatch: Dispatch, readonly hints: Hints) {
    if (dispatch.publishes) this.followUp = new FollowUp(this);
  }

  /** Records what follows from `fact`, starting from the run as the caller last saw it, together with `entries`. */
  async record(seen: RunRecord, fact: Fact, writer: Writer, entries?: readonly JournalEntry[]): Promise<Recorded> {
    // These were made for the run exactly as it was seen. Whoever made them must look again.
    const isOnce = fact.type === "delivery_due" || fact.type === "delivery_put_off" || fact.type === "event_sent";
    let run = seen;
    let change = this.#plan(run, fact, writer, entries);
    let inDoubt = false;
    for (let failures = 0, blind = 0; change;) {
      try {
        const result = await this.#commits.add(change);
        if (result.type === "committed" || (inDoubt && fact.type !== "event_sent" && await this.#isStored(change))) {
          if (this.followUp) await this.followUp.after(change, result, writer);
          return { written: true, run: change.state ? { ...run, state: change.state } : run };
        }
        const current = await this.store.getRun(run.id);
        const lost = writer.token !== undefined && current?.state.lease?.token !== writer.token;
        if (!current || lost || isOnce) return { written: false, run: current };
        if (current.state.sequence === run.state.sequence && ++blind === maxBlindConflicts) {
          fail("adapter_contract_violation", `The store keeps refusing a change to run ${run.id} whose guards hold.`);
        }
        run = current;
        change = this.#plan(run, fact, writer, entries);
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
    entries?: readonly JournalEntry[],
  ): RunChange | undefined {
    const at = this.dispatch.circumstances(run.queue);
    const next = decide(run.state, fact, at);
    if (next.length === 0) return fact.type === "steps_saved" ? { run, token, events: [], entries } : undefined;
    const asksForDelivery = next.at(-1)!.type === "run.delivery_requested" && fact.type !== "delivery_put_off";
    const { state, events } = transition(run.state, next, at.now, actor);
    return {
      run,
      token,
      leaseExpired: fact.type === "lease_expired",
      state,
      events,
      entries,
      keyReleases: keyReleases(run, state, at.now),
      outbox: asksForDelivery && this.dispatch.publishes ? this.dispatch.message({ ...run, state }) : undefined,
    };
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
    changes.forEach(({ run, state, token }, index) => {
      const result = results[index]!;
      if (result.type !== "committed" || !state) return;
      for (const { queue } of result.woken ?? []) due.add(queue);
      if ((claimDueAt(state) ?? Infinity) <= now) due.add(run.queue);
      if (run.state.lease && token === undefined) interrupted.push(run.id);
      if (state.finishedAt !== undefined) finished.push(run.id);
    });
    this.hints.send("interrupted", interrupted);
    this.hints.send("due", [...due]);
    this.hints.send("finished", finished);
    return results;
  }
}

function weigh({ state, entries }: RunChange): number {
  const journal = entries?.reduce((sum, { body }) => sum + body.length, 0) ?? 0;
  return sizeOf(state?.output) + sizeOf(state?.progress) + journal;
}
