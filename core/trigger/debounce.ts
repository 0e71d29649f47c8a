import type { RunRecord } from "../contracts/records.ts";
import { isFinished } from "../contracts/status.ts";
import type { NewRun } from "../contracts/storage_writes.ts";
import type { Engine } from "../engine/engine.ts";
import type { CreateRun, Creation, Draft } from "../engine/run_creator.ts";
import { decideDebounce, decideSuccession } from "../lifecycle/decide.ts";
import { detachedNonce, isDetached } from "../lifecycle/detached.ts";
import { windowFrom } from "../lifecycle/expiry.ts";
import { debounceKeyName, idempotencyKeyName } from "../lifecycle/keys.ts";
import { transition } from "../lifecycle/transition.ts";
import { randomToken } from "../values/ids.ts";

/*
 * The latest run of a debounce key holds that key, also after its end. A trigger first tries to create a run with the
 * key, and so learns of the holder. It then updates that run or takes the key over from it, on the condition that the
 * holder is still as it was. If a claim or another trigger has come between, it begins again.
 */

/** What a debounced trigger came to, and the run as it was to be written. */
export interface Debounced {
  readonly item: NewRun;
  readonly result: Exclude<Creation, { type: "debounce_taken" | "changed" }>;
}

/** May refuse, by throwing, that a trigger changes this run. */
export type VetUpdate = (holder: RunRecord) => Promise<void>;

/** Races that a trigger loses at once, before it begins to wait between its tries. */
const quickTries = 3;

/** The last trigger under way for each way of writing and key. */
const underWay = new WeakMap<object, Map<string, Promise<unknown>>>();

/** Writes a draft that has a debounce key. This process's triggers of one key take turns, in the order of their calls. */
export function writeDebounced(engine: Engine, draft: Draft, create: CreateRun, vet?: VetUpdate): Promise<Debounced> {
  // A trigger that waits for an open transaction must not hold up that transaction's own triggers.
  const way = create.transaction ?? engine.creator;
  const turns = underWay.get(way) ?? underWay.set(way, new Map()).get(way)!;
  const key = debounceKeyName(draft.taskId, draft.owner, draft.debounceKey!);
  const write = (): Promise<Debounced> => writeUntilWon(engine, draft, key, create, vet);
  const writing = turns.get(key)?.then(write, write) ?? write();
  turns.set(key, writing);
  return writing.finally(() => turns.get(key) === writing && turns.delete(key));
}

async function writeUntilWon(
  engine: Engine,
  draft: Draft,
  key: string,
  create: CreateRun,
  vet: VetUpdate | undefined,
): Promise<Debounced> {
  const updatedBy = randomToken();
  for (let tries = 1;; tries++) {
    let item = planFirst(engine, draft, key);
    let result = await create(item);
    if (result.type === "debounce_taken" && result.holder.updatedBy !== updatedBy) {
      const { holder } = result;
      const isUpdate = await canUpdate(engine, draft, holder, create);
      if (isUpdate) await vet?.(holder);
      item = isUpdate ? planUpdate(engine, draft, item, holder, updatedBy) : planSuccessor(draft, item, holder);
      result = await create(item);
      // Where no worker polls, the runs behind it in a limited queue may be counting on its message.
      const hasLeftLine = result.type === "updated" && holder.state.status === "queued";
      if (hasLeftLine) await engine.writer.followUp?.lines.left(holder);
    }
    // The answer to an earlier try was lost, and that try has updated the run.
    if ("holder" in result && result.holder.updatedBy === updatedBy) {
      return { item: { ...item, run: result.holder }, result: { type: "updated" } };
    }
    if (result.type !== "changed" && result.type !== "debounce_taken") return { item, result };
    if (tries > quickTries) await engine.store.backOff(1);
  }
}

async function canUpdate({ store }: Engine, draft: Draft, holder: RunRecord, create: CreateRun): Promise<boolean> {
  const { status, attempts, updatedAt, waitingFor } = holder.state;
  if (attempts > 0 || isFinished(status)) return false;
  // Its `maxDelay` would keep it at a time that is too long ago, and the new payload would expire with it.
  const latest = windowFrom(draft, Math.max(holder.createdAt + draft.maxDelayMs!, holder.state.runAt));
  if (latest && !waitingFor && latest.until <= store.clock.now()) return false;
  // No worker can claim a run while an open transaction has changed it, so one transaction after another could starve it.
  const isKeptWaiting = create.transaction !== undefined && updatedAt > holder.createdAt + draft.maxDelayMs!;
  if (!isKeptWaiting) return true;
  const predecessor = waitingFor && await store.runs.outline(holder.follows!);
  return predecessor !== undefined && !isFinished(predecessor.state.status);
}

function planFirst({ creator }: Engine, draft: Draft, key: string): NewRun {
  const item = creator.plan(draft);
  // A workflow that is replayed must find the run that it has updated, and that run does not have the child's id.
  const ofChild = draft.parentRunId === undefined
    ? undefined
    : idempotencyKeyName(draft.taskId, draft, `\x1f${draft.nonce ?? draft.id}`);
  return { ...item, idempotencyKey: item.idempotencyKey ?? ofChild, debounce: { key } };
}

/** The holder becomes the run that this trigger would have made, and keeps its identity and its history. */
function planUpdate(
  { creator, dispatch }: Engine,
  draft: Draft,
  first: NewRun,
  holder: RunRecord,
  updatedBy: string,
): NewRun {
  const { id, createdAt, parentRunId, source, follows } = holder;
  const nonce = nonceAfter(draft, holder);
  const at = dispatch.circumstances(draft.queue);
  const runAt = Math.min(at.now + draft.delayMs!, createdAt + draft.maxDelayMs!);
  const moved = decideDebounce(holder.state, runAt, { ...at, window: windowFrom(draft, runAt) });
  const { state, events } = transition(holder.state, moved, at.now, draft.actor);
  const run: RunRecord = {
    ...first.run,
    ...{ id, createdAt, nonce, parentRunId, source, follows, state },
    idempotencyKey: draft.idempotencyKey ?? holder.idempotencyKey,
    idempotencyTtl: draft.idempotencyTtl ?? holder.idempotencyTtl,
    updatedBy,
  };
  const debounce = { ...first.debounce!, holderId: id, sequence: holder.state.sequence };
  return { ...first, run, events, debounce, checkId: false, parentToken: undefined, outbox: creator.wakeupOf(run) };
}

/** A child is detached once it stands for a trigger that its parent's cancellation would not have reached. */
function nonceAfter(draft: Draft, holder: RunRecord): string | undefined {
  const { parentRunId, nonce } = holder;
  if (parentRunId === undefined || isDetached(holder)) return nonce;
  return draft.parentRunId === parentRunId && !isDetached(draft) ? nonce : detachedNonce(nonce);
}

/** A new run, which waits for the end of the latest that may still be executing. */
function planSuccessor(draft: Draft, first: NewRun, holder: RunRecord): NewRun {
  const debounce = { ...first.debounce!, holderId: holder.id };
  // A holder that was cancelled before its turn has outlasted nothing.
  const follows = !isFinished(holder.state.status)
    ? holder.id
    : holder.state.attempts === 0
    ? holder.follows
    : undefined;
  if (follows === undefined) return { ...first, debounce };
  const { createdAt, state: { runAt } } = first.run;
  const { state, events } = transition(undefined, decideSuccession(runAt, follows), createdAt, draft.actor);
  return { ...first, run: { ...first.run, follows, state }, events, debounce, outbox: undefined };
}
