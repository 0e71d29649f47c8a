import { contractDefaults } from "../contracts/defaults.ts";
import type { OutboxMessageStatus } from "../contracts/outbox.ts";
import type { RunRecord } from "../contracts/records.ts";
import type { Engine } from "../engine/engine.ts";
import { windowFrom } from "../lifecycle/expiry.ts";
import { Input } from "../values/input.ts";
import { announceQueues, announceSchedules } from "./catalog.ts";
import { fireSchedules } from "./fire_schedules.ts";
import { fireStoredSchedules } from "./fire_stored_schedules.ts";
import { logStalls } from "./log_stalls.ts";
import { recoverLeases, type RecoveryOptions } from "./recover_leases.ts";
import { pruneByRetention } from "./retention.ts";

/** Bounds on the work of one `tick()`. Each defaults to 1,000; what is left waits for the next tick. */
export interface TickLimits {
  /** Occurrences of schedules to fire. */
  readonly scheduleMaterializationLimit?: number;
  /** Due runs to request delivery of, or to fail for having missed their `startWithin`. */
  readonly deliveryRequestLimit?: number;
  /** Expired leases to recover. */
  readonly leaseRecoveryLimit?: number;
  /** Abandoned cancellations to finish. */
  readonly cancellationFinalizationLimit?: number;
  /** Stored wakeups to publish. */
  readonly outboxClaimLimit?: number;
}

/** What one `tick()` did. */
export interface TickResult {
  /** Runs created by schedules. */
  readonly materialized: number;
  /** Runs whose wait was over, or whose wakeup had gone unanswered. */
  readonly deliveryRequested: number;
  /** Runs taken back from a worker whose lease had expired. */
  readonly leasesRecovered: number;
  /** Cancellations finished for a worker that did not finish them. */
  readonly cancellationsFinalized: number;
  /** Stored wakeups sent. */
  readonly outboxPublished: number;
  /** Stored wakeups that the transport refused, to be tried again. */
  readonly outboxFailed: number;
  /** Stored wakeups given up on. */
  readonly outboxDeadLettered: number;
  /** Finished runs deleted. It is present only if the runtime has `retention`. */
  readonly pruned?: number;
}

const limitNames: readonly (keyof TickLimits)[] = [
  "scheduleMaterializationLimit",
  "deliveryRequestLimit",
  "leaseRecoveryLimit",
  "cancellationFinalizationLimit",
  "outboxClaimLimit",
];

/** How long other tickers leave a claimed wakeup alone. If this one dies, they send it after that. */
const outboxClaimMs = 60_000;
/** How far into each queue a tick looks for runs that nobody asked for. */
const headLength = 100;
const ticker = { actor: contractDefaults.actor.system, leavesOutbox: true };

/** Checks a caller's limits, and makes one pass of maintenance. */
export async function tick(engine: Engine, limits: TickLimits = {}): Promise<TickResult> {
  const input = new Input("tick");
  input.options("options", limits, limitNames);
  for (const name of limitNames) if (limits[name] !== undefined) input.integer(name, limits[name], 0, 1_000_000);
  let pruned: number | undefined;
  // Pruning may take seconds, so all that is urgent comes first.
  const result = await maintainOnce(engine, limits).finally(async () => {
    if (engine.retention.size > 0) pruned = await pruneByRetention(engine);
  });
  // Elsewhere the workers do this.
  if (engine.dispatch.publishes) await logStalls(engine, "all");
  return pruned === undefined ? result : { ...result, pruned };
}

/** One pass of all but pruning. Any number may run at once: every write is guarded, and counted by who won it. */
export function maintainOnce(
  engine: Engine,
  limits: TickLimits,
  spare?: RecoveryOptions["spare"],
): Promise<TickResult> {
  const message = "A tick has not ended after several seconds. It may be waiting for a schedule's schema, " +
    "a plugin's aroundTrigger or the transport.";
  const describe = () => ({ level: "warning", message } as const);
  return engine.watchdog.during(doDuties(engine, limits, spare), { reason: "hung_hook", describe });
}

/** A duty that fails keeps no other from being done. Its error is thrown at the end. */
async function doDuties(engine: Engine, limits: TickLimits, spare?: RecoveryOptions["spare"]): Promise<TickResult> {
  const limit = (name: keyof TickLimits): number => limits[name] ?? contractDefaults.maintenance.batchLimit;
  const errors: unknown[] = [];
  const attempt = <T>(duty: Promise<T>): Promise<T | undefined> => duty.catch((error) => void errors.push(error));

  await engine.store.ready();
  const ofCode = await attempt(fireSchedules(engine, limit("scheduleMaterializationLimit"))) ?? 0;
  const ofStore = await attempt(fireStoredSchedules(engine, limit("scheduleMaterializationLimit") - ofCode));
  const recovered = await attempt(recoverLeases(engine, {
    ...ticker,
    spare,
    leaseLimit: limit("leaseRecoveryLimit"),
    cancellationLimit: limit("cancellationFinalizationLimit"),
  }));
  const deliveryRequested = await attempt(requestDeliveries(engine, limit("deliveryRequestLimit")));
  const flushed = await attempt(flushOutbox(engine, limit("outboxClaimLimit")));
  await attempt(announceSchedules(engine));
  await attempt(announceQueues(engine));
  if (errors.length > 0) throw errors[0];
  return { materialized: ofCode + ofStore!, deliveryRequested: deliveryRequested!, ...recovered!, ...flushed! };
}

async function requestDeliveries(engine: Engine, limit: number): Promise<number> {
  if (limit === 0) return 0;
  const { store, writer, dispatch } = engine;
  const due = await store.scan({ type: "due_deliveries", limit });
  if (dispatch.publishes) due.push(...(await neverAskedFor(engine)).slice(0, limit - due.length));
  const fact = { type: "delivery_due", expires: true } as const;
  const results = await Promise.all(due.map((run) => writer.record(run, fact, ticker)));
  return results.filter(({ written, run }) => written && run?.state.status !== "failed").length;
}

/**
 * Runs that were queued through a lane that publishes nothing, as an operator's who has only the store's URL. They have
 * neither a message nor a timeout, so they end up at the head of their queue.
 */
async function neverAskedFor({ store, registry }: Engine): Promise<RunRecord[]> {
  const heads = await Promise.all(
    [...registry.queues.keys()].map((queue) => store.scan({ type: "next_in_line", queue, limit: headLength })),
  );
  return heads.flat().filter((run) => run.state.status === "queued" && !hasOwnTimeout(run, store.clock.now()));
}

/** A new run whose only timeout is its expiry may have had no message either, so it is asked for once more. */
function hasOwnTimeout({ state, options }: RunRecord, now: number): boolean {
  const expiresAt = state.sequence <= 2 ? windowFrom({ options }, state.runAt)?.until : undefined;
  return state.dispatchTimeoutAt !== undefined && (state.dispatchTimeoutAt !== expiresAt || expiresAt <= now);
}

async function flushOutbox(
  { store, dispatch }: Engine,
  limit: number,
): Promise<Pick<TickResult, "outboxPublished" | "outboxFailed" | "outboxDeadLettered">> {
  const claimed = limit > 0 && store.lane.storage.capabilities.persistsOutbox
    ? await store.retrying((storage, scope) => storage.claimOutbox(scope, { limit, until: scope.now + outboxClaimMs }))
    : [];
  const settled = await dispatch.publish(claimed);
  const count = (wanted: OutboxMessageStatus): number => settled.filter(({ status }) => status === wanted).length;
  return {
    outboxPublished: count("published"),
    outboxFailed: count("failed"),
    outboxDeadLettered: count("dead_lettered"),
  };
}
