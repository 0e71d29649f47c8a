import type { RunRecord } from "../contracts/records.ts";
import type { Run } from "../contracts/run.ts";
import { isFinished } from "../contracts/status.ts";
import type { DeliveryMessage } from "../contracts/transport.ts";
import type { Engine } from "../engine/engine.ts";
import type { Recorded } from "../engine/run_writer.ts";
import { claimDueAt } from "../lifecycle/due.ts";
import { presentRun } from "../lifecycle/present.ts";
import { logUnknownDelivery } from "../maintenance/log_stalls.ts";
import { Input } from "../values/input.ts";
import { type Delivered, DeliveryGroup } from "./delivery_group.ts";
import { runAfter } from "./inline.ts";
import { executionOptionNames, type ExecutionOptions, readLeaseTerms } from "./lease_terms.ts";

/** Why a message led to no attempt. None of these is an error: messages may be late, repeated or stale. */
export type DeliveryIgnoredReason =
  | "wrong_environment"
  | "wrong_queue"
  | "run_not_found"
  | "unknown_task"
  | "unknown_queue"
  | "already_finished"
  | "already_leased"
  | "not_due"
  /** Its queue is paused or at a limit. */
  | "queue_blocked"
  | "aborted";

/** What `executeDelivery` did. */
export type DeliveryResult =
  | {
    readonly outcome: "executed";
    readonly run: Run;
    /** For a batch task: the other runs that this delivery executed, as their recorded attempts left them. */
    readonly others?: readonly Run[];
    readonly reason?: undefined;
  }
  | {
    readonly outcome: "ignored";
    readonly reason: DeliveryIgnoredReason;
    readonly run?: undefined;
    readonly others?: undefined;
  };

/** Executes the run that a message names, if the store says that it can start. On a fair queue, the store says which. */
export async function executeDelivery(
  engine: Engine,
  message: DeliveryMessage,
  options: ExecutionOptions = {},
): Promise<DeliveryResult> {
  const input = new Input("execute the delivery");
  const terms = readLeaseTerms(engine, input, input.options("options", options, executionOptionNames));
  // Fields that it does not know are let through: the message may come from a later version.
  const { environment } = input.object("the message", message);
  const environmentName = input.id(
    "message.environment",
    typeof environment === "string" ? environment : environment?.name,
  );
  const queueName = input.id("message.queue", message.queue);
  const runId = input.id("message.runId", message.runId);

  if (environmentName !== engine.environment.name) return ignored("wrong_environment");
  if (terms.signal?.aborted) return ignored("aborted");
  return await DeliveryGroup.join(engine, terms, (group) => deliver(group, queueName, runId));
}

async function deliver(group: DeliveryGroup, queueName: string, runId: string): Promise<DeliveryResult> {
  const { engine } = group;
  const queue = engine.registry.queues.get(queueName);
  const lines = engine.writer.followUp?.lines;
  await engine.store.ready();
  for (;;) {
    const claimedAt = engine.clock.now();
    const started = queue && await group.start(queue, runId);
    if (started) {
      const passing = started.run.id !== runId && passOn(group, queueName, runId);
      // A batch takes one of a consumer's slots: that of the delivery which opened it.
      if (started.hasJoined) return await Promise.resolve(passing).then(() => ignored("already_leased"));
      const [result, others] = await Promise.all([
        started.settled,
        started.others?.then((others) => awaitOthers(engine, others)),
        lines?.started(started.run),
        passing,
      ]);
      return { outcome: "executed", run: await runAfter(engine, started.run, result), ...others && { others } };
    }
    if (group.stopping) return ignored("aborted");

    const { written, run } = await recover(group, runId);
    if (written) continue;
    if (!run) return ignored("run_not_found");
    const reason = whyNot(engine, run, queueName);
    if (reason === "queue_blocked") await lines?.refused(run, claimedAt);
    if (reason === "unknown_task" || reason === "unknown_queue") logUnknownDelivery(engine, run, reason);
    return ignored(reason);
  }
}

/** Waits for the other runs of a batch. Their own messages will start nothing, so it keeps their lines moving too. */
async function awaitOthers({ writer, environment }: Engine, others: readonly Delivered[]): Promise<Run[]> {
  const asking = Promise.all(others.map(({ run }) => writer.followUp?.lines.started(run)));
  const [results] = await Promise.all([Promise.all(others.map(({ settled }) => settled)), asking]);
  return results.flatMap(({ written, run }) => written && run ? presentRun(run, environment) : []);
}

/** Reads a run, and takes it back if its lease has expired. */
async function recover({ engine, terms }: DeliveryGroup, runId: string): Promise<Recorded> {
  const seen = await engine.store.getRun(runId);
  if (!seen) return { written: false, run: undefined };
  const actor = { type: "worker", id: terms.workerId } as const;
  const { written, run = seen } = await engine.writer.record(seen, { type: "lease_expired" }, { actor });
  return { written, run };
}

/**
 * A run's message was spent on another run, so it gets a new one if it is still due. It cannot count on that of the
 * other, which may have come due by time alone, and have none.
 */
async function passOn(group: DeliveryGroup, queue: string, runId: string): Promise<void> {
  const { writer, clock, logger } = group.engine;
  try {
    const { written, run } = await recover(group, runId);
    if (!written && run && (claimDueAt(run.state) ?? Infinity) <= clock.now()) await writer.followUp?.remind(run);
  } catch (error) {
    logger.warn(
      { queue, runId, error },
      "Could not pass a wakeup on. Its run comes after the queue's dispatchTimeout.",
    );
  }
}

function ignored(reason: DeliveryIgnoredReason): DeliveryResult {
  return { outcome: "ignored", reason };
}

function whyNot({ registry, clock }: Engine, run: RunRecord, queue: string): DeliveryIgnoredReason {
  if (isFinished(run.state.status)) return "already_finished";
  if (run.queue !== queue) return "wrong_queue";
  if (run.state.lease) return "already_leased";
  if (!registry.tasks.has(run.taskId)) return "unknown_task";
  if (!registry.queues.has(queue)) return "unknown_queue";
  return (claimDueAt(run.state) ?? Infinity) > clock.now() ? "not_due" : "queue_blocked";
}
