import type { OutboxMessage } from "../contracts/outbox.ts";
import type { JournalEntry, RunRecord, StoredCaller, StoredValue } from "../contracts/records.ts";
import type { Actor, RunOrigin } from "../contracts/run.ts";
import type { CreateResult, NewRun } from "../contracts/storage_writes.ts";
import { decideCreation } from "../lifecycle/decide.ts";
import { detachedNonce } from "../lifecycle/detached.ts";
import { windowFrom } from "../lifecycle/expiry.ts";
import type { Circumstances } from "../lifecycle/facts.ts";
import { idempotencyKeyName, singletonKeyName } from "../lifecycle/keys.ts";
import { type Transition, transition } from "../lifecycle/transition.ts";
import { sizeOf } from "../values/encode.ts";
import { isEncrypted } from "../values/encrypted.ts";
import { randomToken } from "../values/ids.ts";
import { Input } from "../values/input.ts";
import { Batcher, maxWeight } from "./batcher.ts";
import type { Dispatch } from "./dispatch.ts";
import { largestRunsIn } from "./heap.ts";
import type { Hints } from "./hints.ts";
import type { Store } from "./store.ts";

/** A run that is busy is tried several times a second, so these are about five seconds and a minute. */
const firstBusyLog = 35;
const busyTriesPerLog = 400;

/** A run that has been checked and encoded, and has yet to be dated and written. */
export interface Draft extends RunOrigin<StoredValue>, StoredCaller {
  readonly id: string;
  /** Where the id came from. A supplied one may be another's; a derived one may be this same run's, from before. */
  readonly idOrigin: "generated" | "supplied" | "derived";
  /** With a supplied id, what marks this draft's run in place of a random mark, so that it can be sent again later. */
  readonly nonce?: string;
  readonly idempotencyTtl?: number;
  readonly occurrence?: RunRecord["occurrence"];
  readonly runAt?: number;
  readonly delayMs?: number;
  /** With a debounce key, how long after its creation the run is due at the latest. */
  readonly maxDelayMs?: number;
  readonly actor: Actor;
  readonly parentToken?: string;
  /** The journal that it starts with, and how many events are in that. */
  readonly entries?: readonly JournalEntry[];
  readonly messages?: number;
  readonly needsFormat?: number;
  readonly failedRun?: RunRecord["failedRun"];
}

/** What became of a run, once that is known. */
export type Creation = Exclude<CreateResult, { type: "busy" }>;

/** Writes one run. */
export interface CreateRun {
  (item: NewRun): Promise<Creation>;
  /** The caller's transaction, if it writes in one. */
  readonly transaction?: object;
}

/** Writes new runs, by group commit, and wakes workers for them. */
export class RunCreator {
  // Runs with keys or chosen ids may have to wait for someone's open transaction, so they travel apart.
  readonly #plain = this.#batcher(2);
  readonly #contended = this.#batcher(1);
  // A store that is too full for new work may still take the children of runs under way, but refuses a batch whole.
  readonly #children = this.#batcher(1);
  #lastBeginning: { runAt: number; at: Circumstances; actor: Actor; beginning: Transition } | undefined;

  constructor(readonly store: Store, readonly dispatch: Dispatch, readonly hints: Hints, readonly deferred: boolean) {}

  /** Dates a draft, and derives all that is stored with it. The store must be ready, so that the clock is right. */
  plan(draft: Draft): NewRun {
    const { taskId, queue, owner, idempotencyKey, singletonKey } = draft;
    const at = this.dispatch.circumstances(queue);
    const runAt = draft.runAt ?? at.now + (draft.delayMs ?? 0);
    const window = windowFrom(draft, runAt);
    const { state, events } = draft.messages || window
      ? transition(undefined, decideCreation(runAt, { ...at, window }, draft.messages), at.now, draft.actor)
      : this.#begin(runAt, at, draft.actor);
    const run: RunRecord = {
      id: draft.id,
      taskId,
      queue,
      priority: draft.priority,
      createdAt: at.now,
      payload: draft.payload,
      meta: draft.meta,
      idempotencyKey,
      idempotencyTtl: draft.idempotencyTtl,
      singletonKey,
      concurrencyKey: draft.concurrencyKey,
      debounceKey: draft.debounceKey,
      tags: draft.tags,
      options: draft.options,
      failedRun: draft.failedRun,
      source: draft.source,
      occurrence: draft.occurrence,
      parentRunId: draft.parentRunId,
      owner,
      callerRoles: draft.callerRoles,
      traceCarrier: draft.traceCarrier,
      nonce: draft.idOrigin === "supplied" ? draft.nonce ?? randomToken() : draft.nonce,
      state,
    };
    return {
      run,
      events,
      checkId: draft.idOrigin !== "generated",
      idempotencyKey: idempotencyKey === undefined ? undefined : idempotencyKeyName(taskId, draft, idempotencyKey),
      singletonKey: singletonKey === undefined ? undefined : singletonKeyName(singletonKey),
      parentToken: draft.parentToken,
      entries: draft.entries,
      // A process without the key may have taken an encrypted payload over from another run.
      needsFormat: draft.options || draft.failedRun || isEncrypted(draft.payload) ? 2 : draft.needsFormat,
      outbox: this.wakeupOf(run),
    };
  }

  /** The wakeup to store with a run, where one is needed. */
  wakeupOf(run: RunRecord): OutboxMessage | undefined {
    return this.dispatch.publishes || this.deferred ? this.dispatch.message(run) : undefined;
  }

  /** A way to write these drafts that keeps them in order: in the caller's transaction, or by group commit. */
  route(drafts: readonly Draft[], transaction?: unknown): CreateRun {
    if (transaction !== undefined) return this.#within(transaction);
    const areChildren = drafts.every(({ parentToken }) => parentToken !== undefined);
    const batcher = areChildren ? this.#children : drafts.some(isContended) ? this.#contended : this.#plain;
    return (item) =>
      batcher.add(item).then((result) => this.untilKnown(item, result, (again) => this.#contended.add(again)));
  }

  /**
   * Asks again for as long as the answer is unknown. The id is checked from then on, because what keeps the answer
   * unknown may be an earlier try of this same create.
   */
  untilKnown(
    item: NewRun,
    result: CreateResult,
    create: (item: NewRun) => Promise<CreateResult>,
    tries = 1,
  ): Creation | Promise<Creation> {
    if (result.type !== "busy") return result;
    if (tries % busyTriesPerLog === firstBusyLog) {
      const message = "A trigger is waiting for another transaction, which has the same key or id and has not ended.";
      this.store.logger.warn({ runId: item.run.id, taskId: item.run.taskId }, message);
    }
    return this.store.backOff(Math.min(tries, 3)).then(() => create({ ...item, checkId: true }))
      .then((next) => this.untilKnown(item, next, create, tries + 1));
  }

  /** Wakes workers for runs that were written, unless that is left to `tick()`. */
  announce(created: readonly NewRun[]): Promise<unknown> | undefined {
    if (this.deferred) return undefined;
    if (this.dispatch.publishes) return this.dispatch.announce(created);
    const queues = new Set<string>();
    for (const { run } of created) if (run.state.status === "queued") queues.add(run.queue);
    this.hints.send("due", [...queues]);
    return undefined;
  }

  /** Runs that begin alike share their first state and events, so those are made, kept and sent only once. */
  #begin(runAt: number, at: Circumstances, actor: Actor): Transition {
    const last = this.#lastBeginning;
    if (
      last?.runAt === runAt && last.actor === actor && last.at.now === at.now &&
      last.at.dispatchTimeoutMs === at.dispatchTimeoutMs
    ) return last.beginning;
    const beginning = transition(undefined, decideCreation(runAt, at), at.now, actor);
    this.#lastBeginning = { runAt, at, actor, beginning };
    return beginning;
  }

  #batcher(lanes: number): Batcher<NewRun, CreateResult> {
    const send = async (items: NewRun[]): Promise<CreateResult[]> => {
      const answers = await this.store.retrying((storage, scope, resent) =>
        storage.create(scope, resent ? items.map((item) => ({ ...item, checkId: true })) : items)
      );
      const results = this.store.answers(items, answers).map((result, index) => recognise(items[index]!, result));
      await this.announce(items.filter((_, index) => isWritten(results[index]!)));
      return results;
    };
    return new Batcher({ send, weightOf, lanes });
  }

  /** Nothing here is repeated or announced: the transaction is the caller's, and has not committed yet. */
  #within(transaction: unknown): CreateRun {
    const { name, createWithin } = this.store.lane.storage;
    if (!createWithin) {
      const reason = `storage "${name}" cannot join an application's transaction.`;
      new Input("trigger in a transaction").refuse(reason, "capability_unsupported");
    }
    const batcher = new Batcher<NewRun, CreateResult>({
      send: async (items) =>
        this.store.answers(
          items,
          await this.store.call((storage, scope) => storage.createWithin!(scope, items, transaction)),
        ),
      weightOf,
    });
    const create: CreateRun = async (item) =>
      this.untilKnown(item, await batcher.add(item), (again) => batcher.add(again));
    return Object.assign(create, { transaction: Object(transaction) });
  }
}

/** A run that is refused because of itself was created by an earlier try, whose answer was lost. */
export function recognise({ run, debounce }: NewRun, result: CreateResult): CreateResult {
  if (debounce?.sequence !== undefined) return result;
  if (!("holder" in result)) return result;
  const { id, nonce, parentRunId } = result.holder;
  // Another trigger may have detached a debounced child since.
  const hasNonce = nonce === run.nonce || (debounce !== undefined && nonce === detachedNonce(run.nonce));
  return id === run.id && hasNonce && parentRunId === run.parentRunId ? { type: "created" } : result;
}

function isWritten({ type }: CreateResult): boolean {
  return type === "created" || type === "updated";
}

function isContended({ idOrigin, idempotencyKey, singletonKey, debounceKey }: Draft): boolean {
  return idOrigin !== "generated" || (idempotencyKey ?? singletonKey ?? debounceKey) !== undefined;
}

function weightOf({ run, idempotencyKey, singletonKey, debounce }: NewRun): number {
  const { payload, meta, owner, callerRoles } = run;
  // A key that is taken is answered with its whole holder, and callers choose how many such starts come at once.
  const mayBringHolder = (idempotencyKey ?? singletonKey ?? debounce) !== undefined &&
    (owner ?? callerRoles) !== undefined;
  return sizeOf(payload) + sizeOf(meta) + (mayBringHolder ? Math.ceil(maxWeight / largestRunsIn(8)) : 0);
}
