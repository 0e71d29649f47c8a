import { contractDefaults } from "../contracts/defaults.ts";
import type { RunRecord, RunState, StoredValue } from "../contracts/records.ts";
import type { NewRun } from "../contracts/storage_writes.ts";
import { decideCreation } from "../lifecycle/decide.ts";
import { windowFrom } from "../lifecycle/expiry.ts";
import { transition } from "../lifecycle/transition.ts";
import { digestOf } from "../values/ids.ts";
import type { Dispatch } from "./dispatch.ts";

/**
 * The run of `onFailure`, to be written with the change that leaves `failed` in this state. It needs no task definition
 * and nothing can refuse it, so the failure can always be recorded. It has no `onFailure` itself, and no owner.
 */
export function planFailureHook(dispatch: Dispatch, failed: RunRecord, { failure }: RunState): NewRun | undefined {
  if (!failed.options?.onFailure) return undefined;
  const { taskId, queue, priority = 0, startWithin, tags } = failed.options.onFailure;
  const options = startWithin === undefined ? undefined : { startWithin };
  const at = dispatch.circumstances(queue);
  const creation = decideCreation(at.now, { ...at, window: windowFrom({ options }, at.now) });
  const { state, events } = transition(undefined, creation, at.now, contractDefaults.actor.system);
  const run: RunRecord = {
    // A chosen id is free again once its run is pruned, and that run's hook may outlive it.
    id: `run_${digestOf(["onFailure", failed.id, failed.createdAt, failed.nonce])}`,
    ...{ taskId, queue, priority, tags, options, state },
    createdAt: at.now,
    payload: isJson(failed.payload) ? failed.payload : undefined,
    failedRun: { runId: failed.id, taskId: failed.taskId, failure: failure! },
    source: { type: "on_failure", sourceRunId: failed.id },
    traceCarrier: failed.traceCarrier,
  };
  const outbox = dispatch.publishes ? dispatch.message(run) : undefined;
  return { run, events, checkId: false, needsFormat: 2, outbox };
}

/** What stands in for the payload of a damaged run is not, and a database would refuse the whole batch for it. */
function isJson(value: StoredValue | undefined): boolean {
  try {
    JSON.parse(value?.json ?? "");
    return true;
  } catch {
    return false;
  }
}
