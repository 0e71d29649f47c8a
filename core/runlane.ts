import type { Caller } from "./authoring/caller.ts";
import type { PluginHooks, TriggerRunResult } from "./authoring/plugin.ts";
import type { Queue } from "./authoring/queue.ts";
import type { QueueLimits } from "./authoring/queue_limits.ts";
import type { TaskCatalog } from "./authoring/registry.ts";
import type { Schedule } from "./authoring/schedule.ts";
import type { Task } from "./authoring/task.ts";
import type { Lane } from "./contracts/lane.ts";
import type { Logger } from "./contracts/logger.ts";
import type { Environment, Run } from "./contracts/run.ts";
import type { Stall } from "./contracts/stall.ts";
import type { DeliveryMessage } from "./contracts/transport.ts";
import type { RuntimeSettings } from "./engine/create_engine.ts";
import type { DeliveryResult } from "./execution/delivery.ts";
import type { ExecuteNextOptions, RunNowOptions } from "./execution/inline.ts";
import type { ExecutionOptions } from "./execution/lease_terms.ts";
import type { Worker } from "./execution/worker.ts";
import type { WorkerOptions } from "./execution/worker_options.ts";
import type { TickLimits, TickResult } from "./maintenance/tick.ts";
import type { Activity } from "./operator/activity.ts";
import type { DiagnoseOptions, Finding } from "./operator/diagnose.ts";
import type { ListSchedulesOptions } from "./operator/list_schedules.ts";
import type { Page } from "./operator/page.ts";
import type { QueueStats } from "./operator/queues.ts";
import type { Runs } from "./operator/runs.ts";
import type { ScheduleStatus } from "./operator/schedules.ts";
import type { KnownTask } from "./operator/tasks.ts";
import type { LiveWorker } from "./operator/workers.ts";
import type { AccessOptions, CallerAccess } from "./policy/caller_access.ts";
import type {
  PayloadAnd,
  TransactionOptions,
  TriggerItem,
  TriggerManyResult,
  TriggerOptions,
} from "./trigger/trigger.ts";

/** Attaches to a runtime, as tracing or a notification channel does. */
export interface Plugin extends PluginHooks {
  /**
   * Called once the lane has started. If it throws, the runtime does not start. It may use the runtime, and so may
   * others meanwhile: await `start()` first where no hook may be called before this has finished.
   */
  start?(runtime: Runlane): unknown;
  /** Called after the workers have stopped and before the lane closes, last plugin first. */
  close?(): unknown;
}

/** Options of `createRunlane`. */
export interface RunlaneOptions<Tasks extends TaskCatalog = TaskCatalog> extends RuntimeSettings {
  /** The tasks that it may trigger and execute. Without this, it learns each task that it is asked to trigger. */
  readonly tasks?: Tasks;
  /** What attaches to it. */
  readonly plugins?: readonly Plugin[];
}

/** A runtime: tasks and queues on one lane, in one environment. */
export interface Runlane<Tasks extends TaskCatalog = TaskCatalog> extends AsyncDisposable {
  /** The tasks, as they were given. */
  readonly tasks: Tasks;
  /** The queues. */
  readonly queues: readonly Queue[];
  /** The lane. */
  readonly lane: Lane;
  /** The environment. */
  readonly environment: Environment;
  /** Where it reports, and where what serves it should. It never throws. */
  readonly logger: Logger;
  /** Inspects and recovers runs. */
  readonly runs: Runs;
  /** Manages idempotency keys. */
  readonly idempotencyKeys: {
    /** Frees a key that a finished run holds, so that the next trigger makes a new run. */
    reset(task: Task | string, options: { readonly key: string; readonly owner?: string }): Promise<void>;
  };

  /** The runtime as a caller may use it, under the tasks' policies. The runtime itself is bound by none. */
  as(caller: Caller, options?: AccessOptions): CallerAccess;

  /** Starts the lane and the plugins. The first use does this by itself; after `close`, only this call does. */
  start(): Promise<void>;
  /** Stops its workers gracefully and lets go of the lane, so that the process can exit. */
  close(): Promise<void>;

  /** Validates the payload and creates a run. When this resolves, the run is committed. */
  trigger<Payload, Output>(
    task: Task<Payload, Output> | string,
    ...rest: PayloadAnd<NoInfer<Payload>, TriggerOptions>
  ): Promise<TriggerRunResult<Payload, Output>>;
  /** Creates many runs, and answers for each in order. All are validated before any is written. */
  triggerMany<Payload, Output>(
    task: Task<Payload, Output> | string,
    items: readonly TriggerItem<NoInfer<Payload>>[],
    options?: TransactionOptions,
  ): Promise<TriggerManyResult<Payload, Output>[]>;
  /**
   * Creates a run, executes its first attempt here, and gives the run after that. If the idempotency key is held it
   * gives that run instead; if the queue is paused or at a limit, it leaves the new run queued for a worker.
   */
  runNow<Payload, Output>(
    task: Task<Payload, Output> | string,
    ...rest: PayloadAnd<NoInfer<Payload>, RunNowOptions>
  ): Promise<Run<Payload, Output>>;

  /** Executes one attempt of the next due run, and gives the run after that, or `undefined` if none can start. */
  executeNext(options?: ExecuteNextOptions): Promise<Run | undefined>;
  /** Executes the run that a transport's message names, if it can start. On a fair queue, the one whose turn it is. */
  executeDelivery(message: DeliveryMessage, options?: ExecutionOptions): Promise<DeliveryResult>;
  /** Starts a worker. */
  worker(options?: WorkerOptions): Worker;
  /** One pass of maintenance: schedules, expired leases, due deliveries, the outbox and retention. */
  tick(limits?: TickLimits): Promise<TickResult>;

  /** Checks a schedule and its payload, and keeps it in the store, in the place of any stored one with its id. */
  setSchedule<Payload, Output>(
    task: Task<Payload, Output> | string,
    schedule: Schedule<NoInfer<Payload>>,
  ): Promise<ScheduleStatus>;
  /** Deletes a stored schedule. The runs that it has made stay. */
  deleteSchedule(id: string): Promise<void>;
  /** Keeps a schedule, stored or of the code, from firing until it is resumed. A deploy does not end the pause. */
  pauseSchedule(id: string): Promise<void>;
  /** Lets a schedule fire again. What passed during the pause is not made up for. */
  resumeSchedule(id: string): Promise<void>;
  /** Creates a run of a schedule now, even of one that is paused or disabled. Its occurrences stay as they are. */
  fireSchedule(id: string): Promise<Run>;

  /** Keeps every worker from starting runs of a queue. Attempts under way go on, and triggers are still accepted. */
  pauseQueue(queue: Queue | string): Promise<void>;
  /** Lets workers start runs of a queue again. */
  resumeQueue(queue: Queue | string): Promise<void>;
  /**
   * Overrides a queue's limits for every worker, within two seconds and across deploys. It replaces the queue's earlier
   * override, and `null` removes that.
   */
  setQueueLimits(queue: Queue | string, limits: QueueLimits | null): Promise<void>;
  /** What each queue holds, in the order of their names. */
  stats(): Promise<QueueStats[]>;
  /** Each queue's outcomes and lost leases for all time, outcomes by minute from `since` on, and the outbox's lag. */
  activity(options?: { readonly since?: Date }): Promise<Activity>;
  /** The time that it goes by: that of its `clock`, or else the store's as last measured. */
  now(): Date;
  /** Its tasks, and those that the store has heard of from workers. */
  knownTasks(): Promise<KnownTask[]>;
  /** One page of the schedules, of up to 1,000. For the next, pass its `nextCursor` as `cursor`. */
  schedules(
    options: ListSchedulesOptions & { readonly limit: number; readonly cursor?: string },
  ): Promise<Page<ScheduleStatus>>;
  /** The schedules of its code or, if it has no tasks, of the code that the store has heard of. Then the stored ones. */
  schedules(options?: ListSchedulesOptions): Promise<ScheduleStatus[]>;
  /** The live workers of its environment, in any process. */
  workers(): Promise<LiveWorker[]>;
  /** The work of its environment that is not being done, and why. It only reads. */
  stalls(): Promise<Stall[]>;
  /** Looks for what keeps work from being done. It changes nothing, and reports a store that it cannot use. */
  diagnose(options?: DiagnoseOptions): Promise<Finding[]>;
}
