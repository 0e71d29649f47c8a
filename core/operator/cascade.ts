import { contractDefaults } from "../contracts/defaults.ts";
import type { RunRecord } from "../contracts/records.ts";
import type { Actor } from "../contracts/run.ts";
import type { RunPosition } from "../contracts/storage_reads.ts";
import type { Engine } from "../engine/engine.ts";

/*
 * A cancelled run with children stays active, with a pending outcome, until its descendants are cancelled too. So a
 * crash on the way loses nothing: the run is due, and the worker that claims it starts over. All of it can be repeated.
 */

/** Cancels a run and its descendants, and gives the run after that, unless it has been pruned. */
export async function cancelTree(
  engine: Engine,
  seen: RunRecord,
  actor: Actor,
  reason?: string,
): Promise<RunRecord | undefined> {
  const { run } = await engine.writer.record(seen, { type: "cancel", reason }, { actor });
  const endedOtherwise = run?.state.status === "succeeded" || run?.state.status === "failed";
  return run && !endedOtherwise ? await completeCancellation(engine, run, actor, reason) : run;
}

/** Cancels the descendants of a run that is being cancelled, and ends the run if that was all that was left to do. */
export async function completeCancellation(
  engine: Engine,
  run: RunRecord,
  actor: Actor,
  reason?: string,
): Promise<RunRecord | undefined> {
  if (!run.state.hasChildren) return run;
  await cancelDescendants(engine, run.id, actor);
  return (await engine.writer.record(run, { type: "descendants_cancelled", reason }, { actor })).run;
}

/** Cancels every active descendant of a run, also those below a child that has finished. */
export async function cancelDescendants(engine: Engine, parentRunId: string, actor: Actor): Promise<void> {
  const limit = contractDefaults.pagination.maxLimit;
  for (let after: RunPosition | undefined, more = true; more;) {
    const query = { parentRunId, sortBy: "created_at", direction: "asc", after, limit } as const;
    const children: RunRecord[] = await engine.store.retrying((storage, scope) => storage.listRuns(scope, query));
    await Promise.all(children.map(async (child) => {
      const { run } = await engine.writer.record(child, { type: "cancel", reason: "parent_cancelled" }, { actor });
      if (run) await completeCancellation(engine, run, actor, "parent_cancelled");
    }));
    const last = children.at(-1);
    after = last && { time: last.createdAt, id: last.id };
    more = children.length === limit;
  }
}
