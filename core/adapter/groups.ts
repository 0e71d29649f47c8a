import type { NewRun, RunChange } from "../contracts/storage_writes.ts";
import { detailsOf } from "./details.ts";
import { originOf } from "./origin.ts";

/*
 * Runs that were triggered or finished together mostly differ in their id and one value. A store that sends the rest
 * once, and works on the group as a whole, saves most of its time on a batch. Both functions keep the batch's order.
 */

/** Items next to each other that have all but a few fields in common. */
export type Group<Item> = [first: Item, ...others: Item[]];

/**
 * Cuts a batch into groups that differ only in their ids and the JSON of their payloads. A run with more stands alone.
 */
export function groupNewRuns(items: readonly NewRun[]): Group<NewRun>[] {
  // Core gives runs that it creates at the same instant, and in the same way, one state and one list of events.
  return groupsOf(
    items,
    isPlainRun,
    ({ run: a, events, needsFormat }, { run: b, events: others, needsFormat: otherFormat }) =>
      events === others && needsFormat === otherFormat && a.state === b.state && a.createdAt === b.createdAt &&
      a.taskId === b.taskId &&
      a.queue === b.queue && a.priority === b.priority && a.concurrencyKey === b.concurrencyKey &&
      a.parentRunId === b.parentRunId && a.owner === b.owner && a.payload?.marks === b.payload?.marks,
  );
}

/**
 * Cuts a batch into groups of successes that differ only in their ids and the JSON of their outputs. Other changes
 * stand alone.
 */
export function groupChanges(changes: readonly RunChange[]): Group<RunChange>[] {
  return groupsOf(
    changes,
    isPlainSuccess,
    (a, b) =>
      a.token === b.token && a.run.state.sequence === b.run.state.sequence &&
      a.state!.updatedAt === b.state!.updatedAt && a.state!.attempts === b.state!.attempts,
  );
}

function groupsOf<Item>(
  items: readonly Item[],
  isPlain: (item: Item) => boolean,
  areAlike: (a: Item, b: Item) => boolean,
): Group<Item>[] {
  const groups: Group<Item>[] = [];
  let open: Group<Item> | undefined;
  for (const item of items) {
    if (!isPlain(item)) {
      groups.push([item]);
      open = undefined;
    } else if (open && areAlike(open[0], item)) open.push(item);
    else groups.push(open = [item]);
  }
  return groups;
}

function isPlainRun(item: NewRun): boolean {
  const { run, checkId, idempotencyKey, singletonKey, debounce, parentToken, entries, outbox } = item;
  const extra = originOf(run) ?? idempotencyKey ?? singletonKey ?? debounce ?? parentToken ?? entries ?? outbox;
  return !checkId && extra === undefined;
}

function isPlainSuccess(change: RunChange): boolean {
  const { run, token, leaseExpired, state, events, entries, keyReleases, outbox } = change;
  const [event] = events;
  if (events.length !== 1 || event?.type !== "run.succeeded" || !state || token === undefined || leaseExpired) {
    return false;
  }
  const extra = event.outputError ?? state.progress ?? state.output?.marks ?? detailsOf(state);
  const rare = change.payload ?? change.clearsSteps ?? change.watch ?? change.unwatch ?? change.needsFormat ??
    change.releasesKeys ?? change.creates;
  return state.runAt === run.state.runAt && event.actor.id === run.state.lease?.workerId &&
    event.attempt === state.attempts && (extra ?? rare ?? entries ?? keyReleases ?? outbox) === undefined;
}
