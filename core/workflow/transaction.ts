import type { StepContext } from "../authoring/durable.ts";
import { fail, NonRetryableError } from "../contracts/errors.ts";
import { isStoredEncrypted } from "../encryption/ciphers.ts";
import { labelOf, readStep, type Step, stepEntry } from "../journal/step.ts";
import { messageOf } from "../values/failure.ts";
import { show } from "../values/text.ts";
import type { Inside } from "./frame.ts";
import { type Host, patiently } from "./host.ts";
import { stepContext } from "./step_context.ts";
import { pagesOf } from "./stored_results.ts";
import { encodeResult } from "./work.ts";
import type { Workflow } from "./workflow.ts";

/** Opens a transaction of the user's, calls `work` in it, and commits unless that throws. */
export type OpenTransaction = (work: (transaction: unknown) => Promise<unknown>) => unknown;

/**
 * A step's function that runs in the user's transaction, which also stores the step. Whether that was committed is read
 * from the journal: the transaction may have been rolled back without an error, or committed in spite of one.
 */
export function inTransaction(
  workflow: Workflow,
  open: OpenTransaction,
  fn: (step: StepContext) => unknown,
): (inside: Inside) => Promise<unknown> {
  const { storage } = workflow.host.engine.store.lane;
  if (!storage.writeEntriesWithin) {
    fail(
      "capability_unsupported",
      `Cannot store a step in a transaction: storage ${show(storage.name)} cannot join one.`,
    );
  }
  return async (inside) => {
    const { host, scheduler } = workflow;
    const { operation, step } = inside;
    if (host.engine.store.keyring && !isStoredEncrypted(host.run.payload)) await barFormat1(host);
    let written: { readonly result: unknown } | undefined;
    let thrown: { readonly error: unknown } | undefined;
    let refused: { readonly error: unknown } | undefined;
    const work = async (transaction: unknown): Promise<unknown> => {
      // A wrapper that repeats its transaction after an error cannot know whether the last one was committed.
      if (written && (await readBack(host, step))?.status === "succeeded") return written.result;
      const result = await fn(Object.assign(stepContext(workflow, inside), { transaction }));
      const value = await encodeResult(host, step, result);
      inside.commit();
      const order = step.order ?? scheduler.journal.nextOrder();
      scheduler.outcomes.reserve(operation, order);
      written = { result };
      const finishedAt = host.engine.clock.now();
      await write(host, { ...step, status: "succeeded", failure: undefined, value, order, finishedAt }, transaction);
      return result;
    };
    try {
      await open((transaction) => {
        refused = undefined;
        return work(transaction).catch((error) => Promise.reject((refused = { error }).error));
      });
    } catch (error) {
      thrown = { error };
    }
    const stored = written && await readBack(host, step);
    if (stored?.status === "succeeded") {
      step.order = stored.order;
      return written!.result;
    }
    if (step.order === undefined) scheduler.outcomes.release(operation);
    if (thrown) throw thrown.error;
    const subject = `The transaction of step ${labelOf(step)}`;
    if (refused) {
      // Another try could write a second time.
      const reason = "did not pass on the error of the function that it was given, so it may have been committed";
      throw new NonRetryableError(`${subject} ${reason}: ${messageOf(refused.error)}`, { cause: refused.error });
    }
    if (written) throw new Error(`${subject} did not commit.`);
    throw new NonRetryableError(`${subject} did not call and await the function that it was given.`);
  };
}

/** The step may be the first encrypted value of a plain run, and a write in a transaction cannot say so. */
async function barFormat1(host: Host): Promise<void> {
  const nothing = { advanced: false, hasChildren: false, hasCompensations: false, compensated: [] };
  if (await host.write({ type: "steps_saved", ...nothing, needsFormat: 2 }, [])) return;
  fail("lease_expired", "This worker lost the run's lease.");
}

async function write(host: Host, step: Step, transaction: unknown): Promise<void> {
  const entries = [stepEntry(step)];
  const isLeased = await host.engine.store.call((storage, scope) =>
    storage.writeEntriesWithin!(scope, { runId: host.run.id, token: host.token, entries }, transaction)
  );
  if (isLeased) return;
  // The lease may be in place, and the transaction on another database.
  host.observe(await patiently(host, () => host.engine.store.getRun(host.run.id)));
  if (host.ended) fail("lease_expired", "This worker lost the run's lease.");
  fail("configuration_invalid", `The transaction of step ${labelOf(step)} is not on the database that holds its run.`);
}

/** The step as it is stored, once no transaction can change that. If that cannot be learnt, the attempt ends. */
async function readBack(host: Host, { key }: Step): Promise<Step | undefined> {
  try {
    await patiently(host, () => host.engine.store.call((it, scope) => it.awaitWritesWithin!(scope, host.run.id)));
    const { value: [entry] } = await pagesOf(host, { kind: "step", name: key }).next();
    return entry && readStep(entry);
  } catch (error) {
    host.abandon(error);
    throw error;
  }
}
