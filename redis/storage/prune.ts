import type { PruneReport, PruneRequest, Scope } from "@runlane/core/adapter";
import type { Connection } from "../connection.ts";
import { Script } from "../script.ts";
import { listRuns } from "./list.ts";

const script = new Script("prune", { evenWhenFull: true });

/** Finds a page of old runs, and has a script check and delete them. Only thousands of watches take more than one. */
export async function pruneRuns(connection: Connection, scope: Scope, request: PruneRequest): Promise<PruneReport> {
  const { statuses, before, after, limit, runIds } = request;
  const ranges = { updated_at: { to: before - 1 } };
  const query = { statuses, ranges, sortBy: "updated_at", direction: "asc", after, limit: limit + 1 } as const;
  const runs = runIds ? [] : await listRuns(connection, scope, query, true);
  const ids = runIds ?? runs.slice(0, limit).map(({ id }) => id);
  let pruned = 0;
  let left = ids;
  do {
    const [count, unfinished] = await connection.run<[number, string[]]>(script, scope, {
      ids: left,
      before: String(before),
      sparesKeyHolders: request.sparesKeyHolders,
    });
    pruned += count;
    left = unfinished;
  } while (left.length > 0);
  const last = runs.length > limit ? runs[limit - 1] : undefined;
  return { pruned, next: last && { time: last.state.updatedAt, id: last.id } };
}
