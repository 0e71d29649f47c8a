import type { Queue } from "./authoring/queue.ts";
import type { TaskCatalog } from "./authoring/registry.ts";
import { createEngine } from "./engine/create_engine.ts";
import { asMethod } from "./engine/engine.ts";
import { closeTasks, startTasks } from "./engine/task_hooks.ts";
import { executeDelivery } from "./execution/delivery.ts";
import { checkReplay } from "./execution/check_replay.ts";
import { executeNext, runNow } from "./execution/inline.ts";
import { startWorker } from "./execution/worker.ts";
import { checkSchedules } from "./maintenance/fire_schedules.ts";
import { tick } from "./maintenance/tick.ts";
import { readActivity } from "./operator/activity.ts";
import { diagnose } from "./operator/diagnose.ts";
import { resetIdempotencyKey } from "./operator/find.ts";
import { fireSchedule } from "./operator/fire_schedule.ts";
import { listSchedules } from "./operator/list_schedules.ts";
import { setSchedulePaused } from "./operator/pause_schedule.ts";
import { setQueueLimits } from "./operator/queue_limits.ts";
import { queueStats, setPaused } from "./operator/queues.ts";
import { Results } from "./operator/result.ts";
import { createRuns } from "./operator/runs.ts";
import { deleteSchedule, setSchedule } from "./operator/set_schedule.ts";
import { listStalls } from "./operator/stalls.ts";
import { listKnownTasks } from "./operator/tasks.ts";
import { listWorkers } from "./operator/workers.ts";
import { Access } from "./policy/access.ts";
import type { Plugin, Runlane, RunlaneOptions } from "./runlane.ts";
import { trigger, triggerMany } from "./trigger/trigger.ts";

/**
 * Creates a runtime. It checks its options at once, and touches the lane only on first use.
 *
 * @example
 * ```ts
 * import { createLocalLane } from "@runlane/lane-local";
 * import { task } from "@runlane/core";
 *
 * const double = task({ id: "double", run: (n: number) => n * 2 });
 * await using runlane = createRunlane({ lane: createLocalLane(), tasks: { double } });
 *
 * const { run } = await runlane.trigger(double, 21);
 * runlane.worker();
 * await runlane.runs.result(run.id); // 42
 * ```
 */
export function createRunlane<Tasks extends TaskCatalog = Record<never, never>>(
  options: RunlaneOptions<Tasks>,
): Runlane<Tasks> {
  const started: Plugin[] = [];
  const engine = createEngine(options, {
    async start(): Promise<void> {
      options.lane.transport.checkQueues?.([...engine.registry.queues.keys()]);
      await checkSchedules(engine);
      await startTasks(engine);
      for (const plugin of engine.plugins as Plugin[]) {
        await plugin.start?.(runtime);
        started.push(plugin);
      }
    },
    async close(): Promise<void> {
      for (const plugin of started.splice(0).reverse()) {
        try {
          await plugin.close?.();
        } catch (error) {
          engine.logger.error({ plugin: plugin.name, error }, "A plugin failed to close.");
        }
      }
      await closeTasks(engine);
      engine.hints.close();
    },
  });

  let closing: Promise<void> | undefined;
  const close = (): Promise<void> =>
    closing ??= engine.activities.end().then(() => engine.store.close()).finally(() => {
      engine.watchdog.close();
      closing = undefined;
    });

  const results = new Results(engine);
  const runtime: Runlane<Tasks> = {
    tasks: options.tasks ?? {} as Tasks,
    get queues(): Queue[] {
      return [...engine.registry.queues.values()].map(({ definition }) => definition);
    },
    lane: options.lane,
    environment: engine.environment,
    logger: engine.logger,
    runs: createRuns(engine, results, asMethod(engine, checkReplay)),
    as: (caller, accessOptions) => new Access(engine, results, caller, accessOptions),
    idempotencyKeys: { reset: asMethod(engine, resetIdempotencyKey) },
    start: () => engine.store.start(closing),
    close,
    [Symbol.asyncDispose]: close,
    trigger: asMethod(engine, trigger) as Runlane["trigger"],
    triggerMany: asMethod(engine, triggerMany) as Runlane["triggerMany"],
    runNow: asMethod(engine, runNow) as Runlane["runNow"],
    executeNext: asMethod(engine, executeNext),
    executeDelivery: asMethod(engine, executeDelivery),
    worker: (workerOptions) => startWorker(engine, workerOptions),
    tick: asMethod(engine, tick),
    setSchedule: asMethod(engine, setSchedule),
    deleteSchedule: asMethod(engine, deleteSchedule),
    pauseSchedule: (id) => asMethod(engine, setSchedulePaused)(id, true),
    resumeSchedule: (id) => asMethod(engine, setSchedulePaused)(id, false),
    fireSchedule: asMethod(engine, fireSchedule),
    pauseQueue: (queue) => asMethod(engine, setPaused)(queue, true),
    resumeQueue: (queue) => asMethod(engine, setPaused)(queue, false),
    setQueueLimits: asMethod(engine, setQueueLimits),
    stats: asMethod(engine, queueStats),
    activity: asMethod(engine, readActivity),
    now: () => new Date(engine.clock.now()),
    knownTasks: asMethod(engine, listKnownTasks),
    schedules: asMethod(engine, listSchedules) as Runlane["schedules"],
    workers: asMethod(engine, listWorkers),
    stalls: asMethod(engine, listStalls),
    diagnose: asMethod(engine, diagnose),
  };
  return runtime;
}
