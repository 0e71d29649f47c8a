import type { ResolvedTask } from "../authoring/task.ts";
import type { ClaimRequest } from "../contracts/storage_writes.ts";
import type { Engine } from "../engine/engine.ts";
import type { Attempt } from "./attempt.ts";
import { maxClaim } from "./lease_terms.ts";
import type { Slots } from "./slots.ts";

/*
 * A run of a batch task wins a slot as any run does, by its place in line. The rest of that slot's batch is then claimed
 * from wherever it stands. So slots are shared out in the store's order, and no kind of task starves another.
 */

const ownIds = new WeakMap<ResolvedTask, readonly string[]>();

/** Narrows a request to the runs of one batch task. Large payloads stay in the store until their batch starts. */
export function fillRequest({ store }: Engine, task: ResolvedTask, request: ClaimRequest): ClaimRequest {
  if (!ownIds.has(task)) ownIds.set(task, [task.id]);
  return { ...request, ...store.runs.bound(Math.max(request.limit, task.batch!.size)), taskIds: ownIds.get(task)! };
}

/** How many slots a claim has won for each batch task, beyond those of the batches that its runs have gone into. */
export function spareSlotsOf(attempts: readonly Attempt[]): Map<ResolvedTask, number> {
  const spare = new Map<ResolvedTask, number>();
  const batches = new Set<object>();
  for (const { task, batch } of attempts) {
    if (!batch) continue;
    spare.set(task, (spare.get(task) ?? 0) + (batches.has(batch) ? 1 : 0));
    batches.add(batch);
  }
  return spare;
}

/** How many runs fill the task's open batch, and as many of its spare slots as are free and fit in a claim. */
export function runsToFill({ gathering, free }: Slots, task: ResolvedTask, spareSlots: number): number {
  const { size } = task.batch!;
  const more = Math.min(spareSlots, free - gathering.size, Math.floor(maxClaim / size) - 1);
  return gathering.gapOf(task) + size * Math.max(0, more);
}

/** The runtime's task, if it has only one and that is a batch task. It wins every slot, so one claim is enough. */
export function soleBatchTask({ registry: { tasks, taskIds } }: Engine): ResolvedTask | undefined {
  const task = taskIds.length === 1 ? tasks.get(taskIds[0]!) : undefined;
  return task?.batch && task;
}

/** How many runs of that task to claim: a batch for each free slot, and the rest of the room in whole batches. */
export function runsForRoom({ gathering, free }: Slots, task: ResolvedTask, room: number): number {
  const { size } = task.batch!;
  const slots = Math.min(room, free);
  const batches = Math.min(slots + Math.ceil((room - slots) / size), Math.max(1, Math.floor(maxClaim / size)));
  return Math.min((gathering.gapOf(task) || size) + (batches - 1) * size, maxClaim);
}
