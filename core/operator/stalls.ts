import type { Stall } from "../contracts/stall.ts";
import type { Engine } from "../engine/engine.ts";
import { show } from "../values/text.ts";
import { oldestWakeup } from "./activity.ts";
import { readBacklog } from "./backlog.ts";
import { backlogStalls, duePatienceMs } from "./backlog_stalls.ts";
import { type Deployment, readDeployment } from "./deployment.ts";
import { listCodeSchedules, type ScheduleStatus } from "./schedules.ts";
import { storedScheduleStalls } from "./stored_schedule_stalls.ts";
import { undecryptedStalls } from "./undecrypted_runs.ts";

/** How many runs of a queue a store that reads each one must count. It is asked several times a minute. */
export const routineLimit = 10_000;
/** Long enough for a deployment that ticks from a cron job, once a minute. */
export const tickPatienceMs = 120_000;
/** Without a sign that anything ticks, there is no next tick to wait for. */
const untickedPatienceMs = duePatienceMs;

/** The work of the environment that is not being done, and why. */
export async function listStalls(engine: Engine): Promise<Stall[]> {
  const deployment = await readDeployment(engine);
  return [
    ...await waitingRunStalls(engine, deployment),
    ...workerStalls(deployment),
    ...await undecryptedStalls(engine),
    ...await scheduleStalls(engine, deployment),
    ...await storedScheduleStalls(engine, deployment, tickPatienceMs),
    ...await outboxStalls(engine),
  ];
}

/** Why runs that wait are not being executed. */
export async function waitingRunStalls(engine: Engine, deployment: Deployment): Promise<Stall[]> {
  const backlog = await readBacklog(engine, routineLimit);
  return backlogStalls(backlog, { deployment, now: engine.clock.now(), workerPatienceMs: duePatienceMs });
}

/** What the workers report of themselves. */
export function workerStalls({ workers }: Deployment): Stall[] {
  return workers.flatMap(({ workerId, stalls = [] }) =>
    stalls.map((stall) => ({ ...stall, workerId, message: `Worker ${show(workerId)}: ${stall.message}` }))
  );
}

/** The schedules that deployed code declares, and that nothing fires. */
export async function scheduleStalls(engine: Engine, deployment: Deployment): Promise<Stall[]> {
  const now = engine.clock.now();
  return (await listCodeSchedules(engine)).flatMap((schedule) => {
    const { id, taskId, ticked, dueSince } = schedule;
    if (!dueSince) return [];
    // A schedule may be deployed with a time that is long past, and nothing could have ticked it before.
    const overdueMs = now - Math.max(dueSince.getTime(), ticked ? -Infinity : declaredSince(engine, deployment, id));
    if (overdueMs <= (ticked ? tickPatienceMs / 2 : untickedPatienceMs)) return [];
    if (!isDeclared(engine, deployment, schedule)) return [];
    const level = ticked && overdueMs <= tickPatienceMs ? "warning" : "problem";
    const message = `Schedule ${show(id)} has been due since ${dueSince.toISOString()}. ${whyOverdue}`;
    return { reason: "schedule_overdue", level, message, count: 1, scheduleId: id, taskId };
  });
}

/** When the oldest live process that declares a schedule started. If none does, it may have been any time. */
function declaredSince({ registry, clock }: Engine, { workers }: Deployment, id: string): number {
  const starts = workers.filter(({ scheduleIds }) => scheduleIds?.includes(id) ?? true)
    .map(({ startedAt = -Infinity }) => startedAt);
  if (registry.tasks.size > 0) starts.push(clock.createdAt);
  return starts.length > 0 ? Math.min(...starts) : -Infinity;
}

/** Ends the message about a schedule that is overdue. */
export const whyOverdue = "Nothing ticks it, or the process that does has logged why it cannot fire.";

/** Whether a schedule is in the code, as far as can be told. The store remembers one for a while after its removal. */
export function isDeclared({ registry }: Engine, { workers }: Deployment, { id, taskId }: ScheduleStatus): boolean {
  if (registry.tasks.size > 0) return true;
  if (taskId === undefined) return false;
  return workers.length === 0 || workers.some(({ scheduleIds }) => scheduleIds?.includes(id) ?? true);
}

/** A wakeup that has waited long for a `tick()`, or for a transport that refuses it. */
export async function outboxStalls(engine: Engine): Promise<Stall[]> {
  const oldest = await oldestWakeup(engine);
  const waitedMs = oldest ? engine.clock.now() - oldest.requestedAt : 0;
  if (!oldest || waitedMs <= (oldest.error === undefined ? tickPatienceMs / 2 : duePatienceMs)) return [];
  const why = oldest.error === undefined ? "Nothing calls tick()." : `The transport refuses it: ${oldest.error}`;
  const message = `The wakeup for run ${show(oldest.runId)} has been unsent for ${
    Math.round(waitedMs / 1000)
  }s. ${why}`;
  return [{ reason: "wakeups_unsent", level: "warning", message, count: 1, queue: oldest.queue }];
}
