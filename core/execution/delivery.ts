import type { RunRecord } from "../contracts/records.ts";
import type { Run } from "../contracts/run.ts";
import { isFinished } from "../contracts/status.ts";
import type { DeliveryMessage } from "../contracts/transport.ts";
import type { Engine } from "../engine/engine.ts";
import { claimDueAt } from "../lifecycle/due.ts";
import { Input } from "../values/input.ts";
import { executeInline } from "./inline.ts";
import { claimRequest, executionOptionNames, type ExecutionOptions, readLeaseTerms } from "./lease_terms.ts";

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
  | { readonly outcome: "executed"; readonly run: Run; readonly reason?: undefined }
  | { readonly outcome: "ignored"; readonly reason: DeliveryIgnoredReason; readonly run?: undefined };

/** Executes the run that a message names, if the store says that it can start. */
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
  const ignored = (reason: DeliveryIgnoredReason): DeliveryResult => ({ outcome: "ignored", reason });

  if (environmentName !== engine.environment.name) return ignored("wrong_environment");
  if (terms.signal?.aborted) return ignored("aborted");
  const queue = engine.registry.queues.get(queueName);
  for (;;) {
    const [claimed] = !queue
      ? []
      : await engine.store.retrying((storage, scope) =>
        storage.claim(scope, { ...claimRequest(engine, terms, [queue], 1, scope.now), runIds: [runId] })
      );
    if (claimed) return { outcome: "executed", run: await executeInline(engine, terms, claimed) };

    const run = await engine.store.getRun(runId);
    if (!run) return ignored("run_not_found");
    const actor = { type: "worker", id: terms.workerId } as const;
    const recovery = await engine.writer.record(run, { type: "lease_expired" }, { actor });
    if (!recovery.written) return ignored(whyNot(engine, recovery.run ?? run, queueName));
  }
}

function whyNot({ registry, clock }: Engine, run: RunRecord, queue: string): DeliveryIgnoredReason {
  if (isFinished(run.state.status)) return "already_finished";
  if (run.queue !== queue) return "wrong_queue";
  if (run.state.lease) return "already_leased";
  if (!registry.tasks.has(run.taskId)) return "unknown_task";
  if (!registry.queues.has(queue)) return "unknown_queue";
  return (claimDueAt(run.state) ?? Infinity) > clock.now() ? "not_due" : "queue_blocked";
}
