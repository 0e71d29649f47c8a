import type { ResolvedQueue } from "../authoring/queue.ts";
import type { CatalogItem } from "../contracts/storage_writes.ts";
import type { Engine } from "../engine/engine.ts";

/** How often a worker says that it is alive. It is forgotten after three silent intervals. */
export const presenceIntervalMs = 20_000;

/** How long a definition stays in the catalog after the last worker that knew it. */
const definitionTtlMs = 7 * 24 * 3_600_000;

/** The body of a worker's catalog item: a stored format. */
export interface Presence {
  readonly workerId: string;
  readonly queues: readonly string[];
  readonly taskIds: readonly string[];
  readonly concurrency: number;
  readonly seenAt: number;
}

/**
 * Records that a worker is alive, with the definitions that it runs, or that it has left. Workers may share a name,
 * but no `key`.
 */
export async function announceWorker(
  { store, registry }: Engine,
  key: string,
  worker: { readonly workerId: string; readonly concurrency: number; readonly queues?: readonly ResolvedQueue[] },
  alive: boolean,
): Promise<void> {
  await store.call((storage, scope) => {
    const { now } = scope;
    const item = (kind: CatalogItem["kind"], id: string, body: object, ttl = definitionTtlMs): CatalogItem => (
      { kind, id, body: JSON.stringify(body), expiresAt: now + ttl }
    );
    if (!alive) return storage.putCatalog(scope, [item("worker", key, {}, 0)]);

    const tasks = [...registry.tasks.values()];
    const queues = [...registry.queues.values()];
    const served = (worker.queues ?? queues).map(({ name }) => name);
    const { workerId, concurrency } = worker;
    const taskIds = [...registry.tasks.keys()];
    const presence: Presence = { workerId, queues: served, taskIds, concurrency, seenAt: now };
    return storage.putCatalog(scope, [
      item("worker", key, presence, 3 * presenceIntervalMs),
      ...queues.map(({ name, concurrencyLimit, rateLimit }) => item("queue", name, { concurrencyLimit, rateLimit })),
      ...tasks.map((task) => item("task", task.id, { queue: registry.queueOf(task) })),
      ...tasks.flatMap((task) =>
        task.schedules.map(({ id, fingerprint }) => item("schedule", id, { taskId: task.id, timing: fingerprint }))
      ),
    ]);
  });
}
