import type { OutboxMessage } from "../contracts/outbox.ts";
import type { RunRecord, RunState } from "../contracts/records.ts";
import type { CommitResult, RunChange } from "../contracts/storage_writes.ts";
import { deliveryDueAt } from "../lifecycle/due.ts";
import { Batcher } from "./batcher.ts";
import type { Reminder } from "./dispatch.ts";
import { Lines } from "./lines.ts";
import type { Overrides } from "./overrides.ts";
import type { RunWriter, Writer } from "./run_writer.ts";

/**
 * Where no worker polls, a run that a commit lets start needs a message. This sends those messages, many to a call.
 * It only saves time: each is backed by something stored, an outbox row or a due time, on which `tick()` acts.
 */
export class FollowUp {
  readonly lines: Lines;
  readonly #outbox: Batcher<OutboxMessage, unknown>;
  readonly #reminders: Batcher<Reminder, unknown>;

  constructor(writer: RunWriter, overrides: Overrides) {
    const { dispatch } = writer;
    this.lines = new Lines(writer, overrides, (run) => this.remind(run));
    this.#outbox = new Batcher({ send: (messages) => dispatch.publish(messages) });
    this.#reminders = new Batcher({ send: (reminders) => dispatch.remind(reminders).then(() => []) });
  }

  /** Sends one more message for a run that is due, and writes nothing. */
  remind({ id: runId, queue, traceCarrier }: RunRecord): Promise<unknown> {
    return this.#reminders.add({ runId, queue, traceCarrier });
  }

  /** Sends what follows from a change. Callers wait for it, since a function may be frozen once it returns. */
  async after(change: RunChange, result: CommitResult, { leavesOutbox }: Writer): Promise<void> {
    const { run, state, outbox } = change;
    if (!state) return;
    const woken = result.type === "committed" ? result.woken ?? [] : [];
    const sends: Promise<unknown>[] = woken.map((waiter) => this.#reminders.add(waiter));
    for (const created of leavesOutbox ? [] : change.creates ?? []) sends.push(this.#outbox.add(created.outbox!));
    if (outbox) {
      if (!leavesOutbox) sends.push(this.#outbox.add(outbox));
    } else if (!state.lease) {
      const at = remindAt(change, state);
      const { id: runId, queue, traceCarrier } = run;
      if (at !== undefined) sends.push(this.#reminders.add({ runId, queue, traceCarrier, at }));
      if (run.state.lease || state.finishedAt !== undefined) sends.push(this.lines.left(run));
    }
    await Promise.all(sends);
  }
}

function remindAt({ events }: RunChange, state: RunState): number | undefined {
  if (events.at(-1)?.type !== "run.event_received") return deliveryDueAt(state);
  // A claim passes over a run that is being written, so the run's one message may have been spent in vain just now.
  return state.status === "queued" ? state.runAt : undefined;
}
