import type { Queue, ResolvedQueue } from "../authoring/queue.ts";
import { contractDefaults } from "../contracts/defaults.ts";
import type { RunLease } from "../contracts/run.ts";
import type { ClaimRequest } from "../contracts/storage_writes.ts";
import type { Engine } from "../engine/engine.ts";
import { type Duration, durationToMs } from "../values/duration.ts";
import { randomToken } from "../values/ids.ts";
import type { Input } from "../values/input.ts";

/** Options of every call that executes runs. */
export interface ExecutionOptions {
  /** Recorded on leases and events, for diagnosis. The default is the runtime's. */
  readonly workerId?: string;
  /** How long a run stays with this worker without a heartbeat. The default is 30 seconds. */
  readonly leaseDuration?: Duration;
  /** How often leases are renewed. The default is 10 seconds, or a third of a shorter lease. */
  readonly heartbeatInterval?: Duration;
  /** Stops the work when it aborts. Unfinished runs are handed back, with no retry spent. */
  readonly signal?: AbortSignal;
}

/** The names in {@link ExecutionOptions}. */
export const executionOptionNames: readonly string[] = ["workerId", "leaseDuration", "heartbeatInterval", "signal"];

/** How one worker holds its runs. */
export interface LeaseTerms {
  readonly workerId: string;
  readonly leaseMs: number;
  readonly heartbeatMs: number;
  readonly signal?: AbortSignal;
}

const defaultHeartbeatMs = durationToMs(contractDefaults.lease.heartbeatInterval)!;

/** The most runs in one claim. Larger claims hold their locks longer, and leave the worker idle for longer. */
export const maxClaim = 500;

/** Checks the options about leases. */
export function readLeaseTerms(engine: Engine, input: Input, options: ExecutionOptions): LeaseTerms {
  engine.store.require("leasesRuns", input.action);
  const leaseMs = input.duration("leaseDuration", options.leaseDuration ?? contractDefaults.lease.duration, 2);
  const fitting = Math.min(defaultHeartbeatMs, Math.ceil(leaseMs / 3));
  const heartbeatMs = input.duration("heartbeatInterval", options.heartbeatInterval ?? fitting, 1);
  if (heartbeatMs >= leaseMs) {
    input.expected("heartbeatInterval", `shorter than the lease of ${leaseMs}ms`, options.heartbeatInterval);
  }
  const workerId = input.id("workerId", options.workerId ?? engine.workerId);
  return { workerId, leaseMs, heartbeatMs, signal: input.signal("signal", options.signal) };
}

/** Checks a `queues` option. Without one, a worker serves every queue that the runtime knows. */
export function readQueues(
  engine: Engine,
  input: Input,
  queues: readonly (Queue | string)[] | undefined,
): readonly ResolvedQueue[] | undefined {
  if (queues === undefined) return undefined;
  const named = input.list("queues", queues, (queue) => engine.registry.queue(input, queue));
  return named.length > 0 ? [...new Set(named)] : input.expected("queues", "a list of at least one queue", queues);
}

/** These queues, or else all of the runtime's, with the limits that are in force. */
export function servedQueues(
  { registry, overrides }: Engine,
  queues?: readonly ResolvedQueue[],
): readonly ResolvedQueue[] {
  return overrides.applyToAll(queues ?? registry.queueList);
}

/**
 * Asks for runs of the tasks that the runtime knows, under a lease that is unique to this claim. The caller must have
 * refreshed the overrides.
 */
export function claimRequest(
  engine: Engine,
  terms: LeaseTerms,
  queues: readonly ResolvedQueue[] | undefined,
  limit: number,
  now: number,
): ClaimRequest {
  const lease: RunLease<number> = { workerId: terms.workerId, token: randomToken(), expiresAt: now + terms.leaseMs };
  return { queues: servedQueues(engine, queues), taskIds: engine.registry.taskIds, limit, lease };
}
