import { lapseMs } from "../authoring/occurrences.ts";
import type { CatalogItem, ClaimQueue } from "../contracts/storage_writes.ts";
import type { Engine } from "../engine/engine.ts";
import { type Presence, presenceIntervalMs } from "../operator/workers.ts";

/** How long a definition stays in the catalog after the last process that knew it. */
const definitionTtlMs = 7 * 24 * 3_600_000;
const renewalMs = 3_600_000;

/** What a worker knows of itself. Workers may share a name, but no `key`. */
export type WorkerState = Pick<Presence, "key" | "workerId" | "concurrency" | "startedAt" | "blocker"> & {
  /** The queues that it serves, if not all. */
  readonly queues?: readonly string[];
};

/** Records that a worker is alive, with the definitions that it runs and what holds it up. */
export async function announceWorker(
  { store, registry, watchdog }: Engine,
  { key, ...worker }: WorkerState,
): Promise<void> {
  await store.call((storage, scope) => {
    const { now } = scope;
    const tasks = [...registry.tasks.values()];
    const queues = [...registry.queues.values()];
    const knownQueues = queues.map(({ name }) => name);
    const presence: Omit<Presence, "key"> = {
      ...worker,
      queues: worker.queues ?? knownQueues,
      knownQueues,
      taskIds: tasks.map(({ id }) => id),
      scheduleIds: tasks.flatMap(({ schedules }) => schedules.map(({ id }) => id)),
      keyIds: store.keyring?.ids,
      stalls: watchdog.stalls,
      seenAt: now,
    };
    const until = now + definitionTtlMs;
    return storage.putCatalog(scope, [
      item("worker", key, presence, now + 3 * presenceIntervalMs),
      ...queues.map((queue) => queueItem(queue, now)),
      ...tasks.map((task) => item("task", task.id, { queue: registry.queueOf(task) }, until)),
      ...tasks.flatMap((task) =>
        task.schedules.map(({ id, fingerprint }) =>
          item("schedule", id, { taskId: task.id, timing: fingerprint }, until)
        )
      ),
    ]);
  });
}

/** Records that a worker has left. */
export async function withdrawWorker({ store }: Engine, key: string): Promise<void> {
  await store.call((storage, scope) => storage.putCatalog(scope, [item("worker", key, {}, scope.now)]));
}

/**
 * Keeps the runtime's schedules in the catalog where no worker does. A cursor alone cannot tell a schedule that has been
 * removed from one that is disabled or seldom fires.
 */
export async function announceSchedules({ store, registry, throttle }: Engine): Promise<void> {
  const schedules = [...registry.tasks.values()].flatMap(({ schedules }) => schedules);
  if (schedules.length === 0 || !throttle.allows("announce schedules", renewalMs)) return;
  await store.retrying(async (storage, scope) => {
    const stored = await storage.listCatalog(scope, "schedule");
    const fromWorkers = new Set(stored.filter(({ body }) => JSON.parse(body).taskId).map(({ id }) => id));
    const items = schedules.filter(({ id }) => !fromWorkers.has(id))
      .map(({ id, fingerprint }) => item("schedule", id, { timing: fingerprint }, scope.now + lapseMs));
    if (items.length > 0) await storage.putCatalog(scope, items);
  });
}

/** Keeps the runtime's queues in the catalog on a lane whose consumers are not workers, and so announce nothing. */
export async function announceQueues({ store, registry, throttle, dispatch }: Engine): Promise<void> {
  if (!dispatch.publishes || registry.tasks.size === 0 || !throttle.allows("announce queues", renewalMs)) return;
  await store.retrying((storage, scope) =>
    storage.putCatalog(scope, registry.queueList.map((queue) => queueItem(queue, scope.now)))
  );
}

function queueItem(
  { name, concurrencyLimit, totalConcurrencyLimit, rateLimit, fair }: ClaimQueue,
  now: number,
): CatalogItem {
  return item("queue", name, { concurrencyLimit, totalConcurrencyLimit, rateLimit, fair }, now + definitionTtlMs);
}

function item(kind: CatalogItem["kind"], id: string, body: object, expiresAt: number): CatalogItem {
  return { kind, id, body: JSON.stringify(body), expiresAt };
}
