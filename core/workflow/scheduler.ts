import { setImmediate } from "node:timers";
import { RunlaneError } from "../contracts/errors.ts";
import type { StoredValue } from "../contracts/records.ts";
import type { RunFailure } from "../contracts/run.ts";
import type { Ending } from "../lifecycle/facts.ts";
import { decodeValue } from "../values/decode.ts";
import { toError, toFailure } from "../values/failure.ts";
import type { Host } from "./host.ts";
import { Inbox } from "./inbox.ts";
import { Journal, type StepName } from "./journal.ts";
import { type Operation, type Place, places, type Wait, WatchedPromise } from "./operation.ts";
import { ReplayQueue } from "./replay_queue.ts";
import { isSettled } from "./step.ts";
import { Waits } from "./waits.ts";

/**
 * Drives the durable operations of one attempt.
 *
 * The handler is given one outcome per macrotask, and always that of the earliest-settled step among those it has asked
 * for. Between two macrotasks it has done all that it can do, so a replay takes the same turns as the first execution
 * did, and a stored step that nothing asks for any more is simply passed by. Only when no outcome is left to give, and
 * none is being written, is anything new decided: which waits are over, which functions start, and whether to park.
 */
export class Scheduler {
  readonly journal: Journal;
  readonly inbox: Inbox;
  readonly waits: Waits;
  /** Operations that the handler has asked for, and has not had the outcome of. */
  readonly open: Set<Operation> = new Set();
  /** How the attempt ends, if that has been taken out of the handler's hands. Its promises then stay pending for good. */
  ending: Ending | undefined;
  /** Resolves when `ending` is set. */
  readonly halted: Promise<void>;
  /** The order of the last outcome that the handler was given. */
  reached = 0;

  readonly #outcomes = new ReplayQueue();
  readonly #starts = new Map<Operation, () => Promise<void>>();
  readonly #running = new Set<Operation>();
  #halt!: () => void;
  #epoch = 0;
  #fatal: RunFailure<StoredValue> | undefined;
  #conclusion: Ending | undefined;
  #busy = false;
  #scheduled = false;
  #disarm: (() => void) | undefined;
  #unwatch: (() => void) | undefined;

  constructor(readonly host: Host) {
    this.journal = new Journal(host, this.poke);
    this.inbox = new Inbox(host, this.journal.steps);
    this.waits = new Waits(host, this.inbox);
    this.halted = new Promise((resolve) => this.#halt = resolve);
  }

  /** Has it look at things again, in the next macrotask. */
  readonly poke = (): void => {
    if (this.#scheduled || this.ending) return;
    this.#scheduled = true;
    setImmediate(this.#turn);
  };

  /** Where in this handler the running code is. */
  get place(): Place | undefined {
    const place = places.getStore();
    return place?.owner === this ? place : undefined;
  }

  /** Opens an operation, and shows it to `onOpen`. If its step has no outcome yet, `begin` says how it gets one. */
  ask(name: StepName, begin: (operation: Operation) => void, onOpen?: (operation: Operation) => void): WatchedPromise {
    const promise = new WatchedPromise(this.poke);
    const branch = this.place?.branch;
    if (branch?.isClosed || this.ending) return promise;
    this.poke();
    try {
      const operation: Operation = { step: this.journal.next(name), promise, epoch: this.#epoch, branch };
      this.open.add(operation);
      onOpen?.(operation);
      if (isSettled(operation.step)) this.#outcomes.add(operation);
      // A run that is winding down replays what it did, to learn how to undo it, and does nothing else.
      else if (!this.host.run.state.pendingOutcome || name.kind === "compensation") {
        operation.step.status = "pending";
        begin(operation);
      }
    } catch (error) {
      this.fail(error);
    }
    return promise;
  }

  /** Has an operation wait. A wait that is new is stored with the next write. */
  wait(operation: Operation, wait: Wait): void {
    if (!this.journal.isStored(operation.step)) this.journal.note(operation.step);
    this.waits.add(operation, wait);
  }

  /** Has `work` run for an operation, at the next quiet moment. It must not reject. */
  start(operation: Operation, work: () => Promise<void>): void {
    this.#starts.set(operation, work);
    this.poke();
  }

  /** Stores an operation's outcome, and then gives it to the handler. */
  settle(operation: Operation, outcome: { value?: StoredValue; failure?: RunFailure<StoredValue> }): void {
    if (this.ending) return;
    const { step } = operation;
    step.status = outcome.failure ? "failed" : "succeeded";
    step.value = outcome.value;
    step.failure = outcome.failure;
    this.journal.settle(step, () => {
      this.#outcomes.add(operation);
      this.poke();
    });
  }

  /** Closes operations for good: they take no event, their functions are told to stop, and they never settle. */
  close(isClosed: (operation: Operation) => boolean, why: string): void {
    for (const operation of this.open) {
      if (!isClosed(operation)) continue;
      this.open.delete(operation);
      this.waits.delete(operation);
      this.#starts.delete(operation);
      if (operation.abort) this.#running.delete(operation);
      operation.abort?.(new RunlaneError({ code: "operation_cancelled", message: why }));
      if (operation.step.status !== "pending") continue;
      operation.step.status = "closed";
      this.journal.note(operation.step);
    }
    this.poke();
  }

  /** Fails the run, with no retry, as soon as the steps in flight are stored. The handler cannot catch it. */
  fail(error: unknown): void {
    // A run that is winding down has failed already, maybe for this very reason, and must still undo what it can.
    if (this.host.run.state.pendingOutcome) return;
    this.#fatal ??= { ...toFailure(error), retryable: false };
    this.poke();
  }

  /** The handler is done. The attempt ends as given, once the steps in flight are stored. */
  async conclude(ending: Ending): Promise<Ending> {
    this.#conclusion = ending;
    this.poke();
    await this.halted;
    await this.journal.drain();
    return this.ending!;
  }

  readonly #turn = (): void => {
    this.#scheduled = false;
    this.#disarm?.();
    this.#disarm = undefined;
    const { host, journal } = this;
    const isOver = host.ended || (this.#conclusion ?? this.#fatal) !== undefined;
    if (this.ending || (!isOver && this.#giveOutcome())) return;
    if (journal.isWriting || this.#busy) return;
    if (isOver || host.isCancellationRequested) return this.#stopWhenStill();

    const refreshed = this.waits.refresh();
    if (refreshed) return this.#await(refreshed);
    const ended = this.waits.endDue();
    if (ended) return this.#await(ended);
    for (const [operation, work] of this.#starts) this.#run(operation, work);
    if (this.#running.size === 0 && this.waits.shouldPark) {
      return this.#end({ type: "parked", waitingFor: this.waits.summary(), messagesSeen: this.inbox.seen });
    }
    // What is waited for, and until when, must be stored even if the attempt goes on.
    if (this.#arm()) journal.flush();
  };

  #giveOutcome(): boolean {
    let operation: Operation | undefined;
    do operation = this.#outcomes.take(); while (operation && !this.open.delete(operation));
    if (!operation) return false;
    const { step, promise } = operation;
    this.#epoch++;
    this.reached = Math.max(this.reached, step.order!);
    try {
      // A stored failure is the same on every replay, so trying the run again would not help.
      if (step.failure) {
        promise.reject(Object.assign(toError({ ...step.failure, retryable: false }), { name: step.failure.name }));
      } else promise.resolve(decodeValue(step.value));
    } catch (error) {
      this.fail(error);
    }
    this.poke();
    return true;
  }

  #run(operation: Operation, work: () => Promise<void>): void {
    this.#starts.delete(operation);
    this.#running.add(operation);
    work().then(() => {
      this.#running.delete(operation);
      this.poke();
    });
  }

  /** Decides nothing new until `work` is done. */
  #await(work: Promise<unknown>): void {
    this.#busy = true;
    work.catch((error) => this.host.abandon(error)).then(() => {
      this.#busy = false;
      this.poke();
    });
  }

  /** Nothing new may start. Once nothing runs, a handler that is held up by an operation will never go on. */
  #stopWhenStill(): void {
    this.#unwatch?.();
    if (this.#running.size > 0) return;
    if (this.#fatal) this.#end({ type: "threw", failure: this.#fatal });
    else if (this.#conclusion) this.#end(this.#conclusion);
    else if ([...this.open].some(({ promise }) => promise.isAwaited)) {
      this.#end({ type: "handed_back", reason: "interrupted" });
    }
  }

  /** The attempt goes on with waits open, so it must notice their end by itself. Says whether there are any. */
  #arm(): boolean {
    const { clock } = this.host.engine;
    const { until, runIds, events } = this.waits.summary();
    if (until !== undefined) this.#disarm = clock.after(Math.max(0, until - clock.now()), this.poke);
    if (runIds) this.#unwatch ??= this.waits.watch(this.poke);
    return (until ?? runIds ?? events) !== undefined;
  }

  #end(ending: Ending): void {
    this.ending = ending;
    this.#unwatch?.();
    this.#halt();
  }
}
