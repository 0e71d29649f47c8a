import type { Engine } from "../engine/engine.ts";
import type { Presence } from "../maintenance/catalog.ts";

/** A worker that has lately said that it is alive. One that was killed is listed for up to a minute more. */
export interface LiveWorker {
  /** The name on its leases. Several workers may share one. */
  readonly workerId: string;
  /** The queues that it serves. */
  readonly queues: readonly string[];
  /** The tasks that it executes. */
  readonly taskIds: readonly string[];
  /** The most handlers that it runs at once. */
  readonly concurrency: number;
  /** When it last said so. */
  readonly seenAt: Date;
}

/** Every live worker of the environment, by name. */
export async function listWorkers({ store }: Engine): Promise<LiveWorker[]> {
  const items = await store.retrying((storage, scope) => storage.listCatalog(scope, "worker"));
  return items
    .map(({ body }): Presence => JSON.parse(body))
    .map((presence) => ({ ...presence, seenAt: new Date(presence.seenAt) }))
    .sort((a, b) => a.workerId.localeCompare(b.workerId, "en"));
}
