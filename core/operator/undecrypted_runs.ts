import type { RunRecord } from "../contracts/records.ts";
import type { Stall } from "../contracts/stall.ts";
import type { Engine } from "../engine/engine.ts";
import { counted, show } from "../values/text.ts";

/*
 * No index finds the runs that are held because they could not be decrypted. So whoever holds one notes its task in the
 * catalog, and only the released runs of such tasks are looked through.
 */

/** Several times the longest wait between two tries of a held run. */
const noteTtlMs = 30 * 60_000;
const renewalMs = 60_000;

/** Logs that a run is being held, and lets `stalls()` find it. It never rejects. */
export async function reportUndecrypted(engine: Engine, { id: runId, taskId }: RunRecord, why: string): Promise<void> {
  const { store, logger, throttle } = engine;
  if (!throttle.allows(`undecrypted ${taskId}`, renewalMs)) return;
  logger.error({ runId, taskId }, `${why} The run is held, and is tried again from time to time.`);
  if (!store.lane.storage.capabilities.sharesQueues) return;
  await store.retrying((storage, scope) =>
    storage.putCatalog(scope, [{ kind: "held", id: taskId, body: "{}", expiresAt: scope.now + noteTtlMs }])
  ).catch((error) => logger.warn({ runId, taskId, error }, "Could not record that a run is held."));
}

/** One stall for each task that has such runs. */
export async function undecryptedStalls(engine: Engine): Promise<Stall[]> {
  const { store } = engine;
  const { sharesQueues, readsRunHistory } = store.lane.storage.capabilities;
  if (!sharesQueues || !readsRunHistory) return [];
  const stalls: Stall[] = [];
  for (const { id: taskId } of await store.retrying((storage, scope) => storage.listCatalog(scope, "held"))) {
    const limit = store.runs.stretch;
    const query = { taskIds: [taskId], statuses: ["released"], sortBy: "updated_at", direction: "desc" } as const;
    const runs = await store.retrying((storage, scope) =>
      storage.listRuns(scope, { ...query, ...store.runs.bound(limit, 0), limit })
    );
    const reasons = (await Promise.all(runs.map((run) => whyHeld(engine, run)))).filter((why) => why !== undefined);
    if (reasons.length === 0) continue;
    const held = `${runs.length < limit ? "" : "at least "}${counted(reasons.length, "run")}`;
    const message = `Task ${show(taskId)} has ${held} that a worker could not decrypt. It said: ${reasons[0]}`;
    stalls.push({ reason: "decryption_failed", level: "problem", message, count: reasons.length, taskId });
  }
  return stalls;
}

async function whyHeld({ store }: Engine, { id: runId, state }: RunRecord): Promise<string | undefined> {
  let { failure } = state;
  // A run that is winding down keeps its own failure.
  if (state.pendingOutcome) {
    const query = { runId, direction: "desc", limit: 1 } as const;
    const [last] = await store.retrying((storage, scope) => storage.listEvents(scope, query));
    failure = last?.type === "run.released" ? last.failure : undefined;
  }
  return failure?.code === "decryption_failed" ? failure.message : undefined;
}
