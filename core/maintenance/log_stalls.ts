import type { RunRecord } from "../contracts/records.ts";
import type { Stall } from "../contracts/stall.ts";
import type { Engine } from "../engine/engine.ts";
import { duePatienceMs } from "../operator/backlog_stalls.ts";
import { type Deployment, readDeployment } from "../operator/deployment.ts";
import { outboxStalls, scheduleStalls, tickPatienceMs, waitingRunStalls } from "../operator/stalls.ts";
import { storedScheduleStalls } from "../operator/stored_schedule_stalls.ts";
import { presenceIntervalMs } from "../operator/workers.ts";
import { nearestName, show } from "../values/text.ts";

/** How often a process says the same thing again. */
const repeatMs = 600_000;
/** How many workers count the backlog. One would do, but it may die unnoticed. */
const surveyors = 3;

/** A worker's look for work that is not being done. The longest-living workers do it for all. */
export async function surveyAsWorker(engine: Engine, key: string, uptimeMs: number): Promise<void> {
  const deployment = await readDeployment(engine);
  const seniors = deployment.workers.filter(({ startedAt }) => startedAt !== undefined)
    .sort((a, b) => a.startedAt! - b.startedAt!);
  const isSurveyor = seniors.findIndex((worker) => worker.key === key) < surveyors;
  if (isSurveyor) log(engine, deployment, await waitingRunStalls(engine, deployment));
  // What waits for a tick may be about to get one, from this worker or from another that started with it.
  if (uptimeMs < duePatienceMs) return;
  if (isSurveyor) log(engine, deployment, await outboxStalls(engine));
  if (isSurveyor) await logStoredSchedules(engine, deployment);
  if (hasSchedules(engine)) log(engine, deployment, await scheduleStalls(engine, deployment));
}

/**
 * The same for a deployment that has no workers, once in a while. Whoever executes runs without being a worker is not
 * seen, so a caller that does can ask for the `problems` alone. It never throws: its caller's own work is done.
 */
export async function logStalls(engine: Engine, which: "all" | "problems"): Promise<void> {
  if (engine.registry.tasks.size === 0 || !engine.throttle.allows("survey", presenceIntervalMs)) return;
  try {
    const deployment = await readDeployment(engine);
    if (deployment.workers.filter(({ startedAt }) => startedAt !== undefined).length >= surveyors) return;
    const stalls = await waitingRunStalls(engine, deployment);
    log(engine, deployment, stalls.filter(({ level }) => which === "all" || level === "problem"));
    if (which === "all") await logStoredSchedules(engine, deployment);
  } catch (error) {
    if (!engine.store.isClosed) engine.logger.warn({ error }, "Could not look for runs that are stuck.");
  }
}

/** Says that a message came for a run which this runtime cannot execute. */
export function logUnknownDelivery(engine: Engine, run: RunRecord, reason: "unknown_task" | "unknown_queue"): void {
  const { registry, throttle, logger } = engine;
  const [noun, name, known] = reason === "unknown_task"
    ? ["task", run.taskId, registry.tasks] as const
    : ["queue", run.queue, registry.queues] as const;
  if (!throttle.allows(`delivery ${noun} ${name}`, repeatMs)) return;
  const fields = { reason, runId: run.id, taskId: run.taskId, queue: run.queue };
  const nearest = nearestName(name, [...known.keys()]);
  logger.warn({ ...fields, nearest }, `A delivery is ignored, because ${noun} ${show(name)} is not registered here.`);
}

/** The oldest of a crowd keeps changing, so its id is left to the message, and the task decides what is a repeat. */
async function logStoredSchedules(engine: Engine, deployment: Deployment): Promise<void> {
  const stalls = await storedScheduleStalls(engine, deployment, tickPatienceMs);
  log(engine, deployment, stalls.map(({ scheduleId: _, ...stall }) => stall));
}

function log({ throttle, logger }: Engine, deployment: Deployment, stalls: readonly Stall[]): void {
  for (const { message, level: _, ...fields } of stalls) {
    const { reason, queue, taskId, scheduleId } = fields;
    if (!throttle.allows(JSON.stringify([reason, queue, taskId, scheduleId]), repeatMs)) continue;
    if (reason === "unknown_task") {
      logger.warn({ ...fields, nearest: nearestName(taskId!, [...deployment.taskIds]) }, message);
    } else if (reason === "unknown_queue") {
      logger.warn({ ...fields, nearest: nearestName(queue!, [...deployment.queues]) }, message);
    } else logger.warn(fields, message);
  }
}

function hasSchedules({ registry }: Engine): boolean {
  return [...registry.tasks.values()].some(({ schedules }) => schedules.length > 0);
}
