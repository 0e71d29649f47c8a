import type { Stall } from "../contracts/stall.ts";
import type { Engine } from "../engine/engine.ts";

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

/** How often a worker says that it is alive. It is forgotten after three silent intervals. */
export const presenceIntervalMs = 20_000;

/** A worker's catalog item: a stored format. A worker of format 1 writes none of the optional fields. */
export interface Presence extends Omit<LiveWorker, "seenAt"> {
  /** The item's id. */
  readonly key: string;
  readonly seenAt: number;
  readonly startedAt?: number;
  /** The queues of its runtime, served or not. */
  readonly knownQueues?: readonly string[];
  readonly scheduleIds?: readonly string[];
  /** The ids of its encryption keys, the current one first. */
  readonly keyIds?: readonly string[];
  /** What holds it up. */
  readonly stalls?: readonly Stall[];
  /** While every slot is taken, the run that has had one for longest. */
  readonly blocker?: { readonly runId: string; readonly taskId: string; readonly since: number };
}

/** Every live worker of the environment, by name. */
export async function listWorkers(engine: Engine): Promise<LiveWorker[]> {
  return (await listPresences(engine)).map(({ workerId, queues, taskIds, concurrency, seenAt }) => (
    { workerId, queues, taskIds, concurrency, seenAt: new Date(seenAt) }
  ));
}

/** All that the live workers say of themselves, by name. */
export async function listPresences({ store }: Engine): Promise<Presence[]> {
  const items = await store.retrying((storage, scope) => storage.listCatalog(scope, "worker"));
  return items
    .map(({ id, body }): Presence => ({ ...JSON.parse(body), key: id }))
    .sort((a, b) => a.workerId.localeCompare(b.workerId, "en"));
}
