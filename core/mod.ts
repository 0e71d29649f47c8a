/**
 * Durable tasks, schedules and workflows. Define work with {@link task} and {@link queue}, and run it on a lane with
 * {@link createRunlane}.
 *
 * @module
 */

export type { Debounce } from "./authoring/debounce.ts";
export type { Context, Release, ReleaseOptions, RunLogger } from "./authoring/context.ts";
export {
  type AttemptInfo,
  type ExecutionInfo,
  type PluginHooks,
  type StepInfo,
  type TriggerInfo,
  TriggerOutcomeType,
  type TriggerRunResult,
} from "./authoring/plugin.ts";
export { type Queue, queue } from "./authoring/queue.ts";
export type { QueueLimits, RateLimit } from "./authoring/queue_limits.ts";
export type { TaskCatalog } from "./authoring/registry.ts";
export { type RetryBackoff, RetryBackoffType, type RetryPolicy, type StepRetry } from "./authoring/retry.ts";
export type { Schedule } from "./authoring/schedule.ts";
export { type Task, task, type TaskKey, type TaskOptions } from "./authoring/task.ts";
export {
  type BatchContext,
  type BatchItem,
  type BatchResults,
  batchTask,
  type BatchTaskOptions,
} from "./authoring/batch_task.ts";
export { workflow, type WorkflowFunction, type WorkflowOptions } from "./authoring/workflow.ts";
export type * from "./authoring/durable.ts";

export type { Plugin, Runlane, RunlaneOptions } from "./runlane.ts";
export { createRunlane } from "./runtime.ts";
export { type RuntimeSettings, type Secrets, TriggerDispatchMode } from "./engine/create_engine.ts";
export type { EncryptionOptions } from "./encryption/keyring.ts";
export { EncryptedValue } from "./values/encrypted.ts";
export type { RunOptions, TimingOptions } from "./trigger/draft.ts";
export type { TransactionOptions, TriggerItem, TriggerManyResult, TriggerOptions } from "./trigger/trigger.ts";
export type { DeliveryIgnoredReason, DeliveryResult } from "./execution/delivery.ts";
export type { ExecuteNextOptions, RunNowOptions } from "./execution/inline.ts";
export type { ExecutionOptions } from "./execution/lease_terms.ts";
export type { Worker } from "./execution/worker.ts";
export { WorkerMode, type WorkerOptions } from "./execution/worker_options.ts";
export type { TickLimits, TickResult } from "./maintenance/tick.ts";

export type { Activity } from "./operator/activity.ts";
export type { CancelOptions } from "./operator/cancel.ts";
export type { Stall, StallReason } from "./contracts/stall.ts";
export type { DiagnoseOptions, Finding } from "./operator/diagnose.ts";
export type { IdempotencyKeyQuery, SingletonKeyQuery } from "./operator/find.ts";
export type { ListEventsOptions, RunAttempt } from "./operator/history.ts";
export type { ListRunsOptions, SearchOptions } from "./operator/list.ts";
export type { Page, PageOptions } from "./operator/page.ts";
export type { PruneOptions, PruneResult } from "./operator/prune.ts";
export type { QueueStats } from "./operator/queues.ts";
export type { RepeatOptions, RetryOptions } from "./operator/repeat.ts";
export type { ResultOptions } from "./operator/result.ts";
export type { CheckReplayOptions, ReplayCheck, ReplayProblem, Runs } from "./operator/runs.ts";
export type { ScheduleStatus } from "./operator/schedules.ts";
export type { ListSchedulesOptions } from "./operator/list_schedules.ts";
export type { Retention } from "./authoring/retention.ts";
export type { SendOptions } from "./operator/send.ts";
export type { KnownTask } from "./operator/tasks.ts";
export type { LiveWorker } from "./operator/workers.ts";
export type { FilterTerm, PathTerm, RunFilter } from "./filter/parse.ts";
export type { RunLogLine } from "./journal/log.ts";
export type { RunStep, StepKind, StepStatus } from "./journal/step.ts";

export type { Caller } from "./authoring/caller.ts";
export type { AccessOptions, CallerAccess } from "./policy/caller_access.ts";
export {
  type PoliciesByAction,
  Policy,
  type PolicyAction,
  type PolicyFunction,
  type Verdict,
} from "./authoring/policy.ts";

export type { Clock } from "./contracts/clock.ts";
export { contractDefaults, type Limits } from "./contracts/defaults.ts";
export {
  ErrorCode,
  NonRetryableError,
  RetryAfterError,
  RunlaneError,
  type RunlaneErrorOptions,
} from "./contracts/errors.ts";
export { type RunEvent, type RunEventBody, type RunEventHeader, RunEventType } from "./contracts/events.ts";
export type { Logger } from "./contracts/logger.ts";
export { OutboxMessageStatus } from "./contracts/outbox.ts";
export { ActorType, RunSourceType } from "./contracts/run.ts";
export type {
  Actor,
  Environment,
  FailedRun,
  Run,
  RunCounters,
  RunFailure,
  RunLease,
  RunOrigin,
  RunSource,
  TraceCarrier,
  WaitingFor,
} from "./contracts/run.ts";
export { RunStatus, runStatusValues } from "./contracts/status.ts";
export { RunEventSortField, RunSortField, SortDirection, type TimeRange } from "./contracts/storage_reads.ts";
export { projectRunEvents } from "./lifecycle/present.ts";
export type { Duration } from "./values/duration.ts";
export { asId } from "./values/input.ts";

export type { Lane, LaneCapabilities } from "./contracts/lane.ts";
export type * from "./contracts/adapter_types.ts";
export { createLane, type LaneOptions } from "./engine/create_lane.ts";
