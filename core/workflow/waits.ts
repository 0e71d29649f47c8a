import type { RunRecord } from "../contracts/records.ts";
import type { WaitingFor } from "../contracts/run.ts";
import type { Message } from "../journal/message.ts";
import { unreadableOutcome } from "../encryption/unreadable.ts";
import { lacksOutput } from "../lifecycle/outline.ts";
import { type Host, patiently } from "./host.ts";
import { Inbox } from "./inbox.ts";
import type { Journal } from "./journal.ts";
import { Lateness } from "./lateness.ts";
import type { Operation, Wait } from "./operation.ts";
import { OtherRuns, type WatchChanges } from "./other_runs.ts";
import { Receivers } from "./receivers.ts";
import { SortedQueue } from "./sorted_queue.ts";

/** Something that ends a wait at a time: an event for whoever takes it, or else a deadline or a run's end. */
type Due =
  | { readonly at: number; readonly message: Message }
  | {
    readonly at: number;
    readonly message?: undefined;
    readonly operation: Operation;
    readonly wait: Wait;
    readonly ended?: { readonly run: RunRecord | undefined };
  };

/** At the same instant, an event beats a run's end, and that beats a deadline. */
function compareDue(a: Due, b: Due): number {
  const rank = (due: Due): number => due.message ? due.message.position : Number.MAX_SAFE_INTEGER - (due.ended ? 1 : 0);
  return a.at - b.at || rank(a) - rank(b);
}

/** The open waits of a handler. There may be thousands, so finding the next to end never looks at them all. */
export class Waits {
  readonly runs: OtherRuns;
  readonly inbox: Inbox;
  readonly #open = new Map<Operation, Wait>();
  readonly #receivers = new Receivers();
  readonly #due = new SortedQueue(compareDue);
  readonly #deadlines = new SortedQueue<{ at: number; operation: Operation; wait: Wait }>((a, b) => a.at - b.at);
  /** For an operation with a deadline of its own, what stands for it in the wait for that. */
  readonly #doubles = new WeakMap<Operation, Operation>();
  #brief = 0;
  #lateness!: Lateness;
  /** Every event and every end of a run up to this time is known, or will be read before a wait ends. */
  #knownUntil!: number;
  #cancelAlarm: (() => void) | undefined;

  constructor(readonly journal: Journal) {
    this.inbox = new Inbox(journal, journal.steps);
    this.runs = new OtherRuns(journal, (operation, run) => {
      const at = this.#past(run?.state.finishedAt);
      this.#lateness.occurred(at);
      this.#due.add({ at, operation, wait: this.#open.get(operation)!, ended: { run } });
    });
    this.begin();
  }

  get host(): Host {
    return this.journal.host;
  }

  get isEmpty(): boolean {
    return this.#open.size === 0;
  }

  /** Whether the handler is held up by a wait that is worth giving up the slot for, and by none that is not. */
  get holdsUpHandler(): boolean {
    if (this.#brief > 0) return false;
    for (const { promise, step } of this.#open.keys()) if (promise.isUsed || step.failures) return true;
    return false;
  }

  /** An attempt has begun. */
  begin(): void {
    this.#lateness = new Lateness(this.host.engine.clock);
    this.#knownUntil = this.host.run.state.updatedAt;
    this.runs.doubtAll();
  }

  add(operation: Operation, wait: Wait): void {
    this.#open.set(operation, wait);
    if (wait.brief) this.#brief++;
    if (wait.until !== undefined) {
      const deadline = { at: wait.until, operation, wait };
      this.#due.add(deadline);
      this.#deadlines.add(deadline);
      this.#lateness.opened(operation.step, wait);
    }
    for (const id of wait.runIds ?? []) this.runs.addWaiter(id, operation, wait.lazy);
    if (wait.event === undefined) return;
    this.#receivers.add(wait.event, operation);
    this.#offer(wait.event);
  }

  /** Waits for an operation's own deadline, beside whatever else it waits for. */
  addDeadline(operation: Operation): void {
    const { at, pass } = operation.deadline!;
    const double = { ...operation };
    this.#doubles.set(operation, double);
    this.add(double, { until: at, end: pass });
  }

  /** An operation waits for nothing any more. */
  forget(operation: Operation): void {
    this.#delete(operation);
    if (operation.deadline) this.#delete(this.#doubles.get(operation)!);
  }

  #delete(operation: Operation): void {
    const wait = this.#open.get(operation);
    if (!wait) return;
    this.#open.delete(operation);
    if (wait.brief) this.#brief--;
    for (const id of wait.runIds ?? []) this.runs.deleteWaiter(id, operation);
    if (wait.event !== undefined) this.#receivers.delete(wait.event, operation);
  }

  deadlineOf(operation: Operation): number | undefined {
    return this.#open.get(operation)?.until;
  }

  isBrief(operation: Operation): boolean {
    return this.#open.get(operation)?.brief === true;
  }

  /** Ends an operation's wait now, if it has one. */
  end(operation: Operation, by: Parameters<Wait["end"]>[0] = {}): void {
    const wait = this.#open.get(operation);
    this.#delete(operation);
    wait?.end(by);
  }

  /** Reads what may have changed. It gives no promise if nothing may have. */
  refresh(): Promise<unknown> | undefined {
    const reads = this.runs.check();
    if (this.inbox.isBehind && !this.#receivers.isEmpty) {
      reads.push(this.inbox.catchUp().then((names) => names.forEach((name) => this.#offer(name))));
    }
    return reads.length > 0 ? Promise.all(reads) : undefined;
  }

  /**
   * Ends the wait that was over first, or gives a promise for what must be read before that. Waits end one at a time,
   * since the handler may close the next when it hears of this one.
   */
  endNext(isBusy: boolean): Promise<unknown> | true | undefined {
    const due = this.#next();
    const now = this.host.engine.clock.now();
    if (!due || this.#timeOf(due, isBusy) > now) return undefined;
    if (due.at > this.#knownUntil && this.#mayComeSecond(due)) return this.#lookAgain(now);

    const operation = due.message ? this.#receivers.next(due.message.name)! : due.operation;
    const wait = this.#open.get(operation)!;
    // The wait may be closed while it prepares, so the event stays where it is until the next look.
    const preparing = due.message && (this.inbox.fetch(due.message) ?? wait.prepare?.(due.message));
    if (preparing) return preparing;
    this.#lateness.reached(due.at, operation.step);
    if (due.message) {
      this.inbox.take(due.message);
      this.end(operation, due);
      this.#offer(due.message.name);
    } else if (due.ended?.run && (lacksOutput(due.ended.run) || unreadableOutcome(due.ended.run))) {
      // Large outputs are read one at a time, and each is given to the handler before the next is read.
      return this.runs.withOutput(due.ended.run)
        .then((run) => this.#open.get(operation) === wait && this.end(operation, { run }));
    } else this.end(operation, due.ended);
    return true;
  }

  /** All that is waited for, once nothing is due, and what the store must be told to watch for that. */
  summary(): { readonly waitingFor: WaitingFor<number> } & WatchChanges {
    const events = this.#receivers.names;
    const until = this.#deadlines.first(({ operation, wait }) => this.#open.get(operation) === wait)?.at;
    const { runIds, ...changes } = this.runs.summary();
    const waitingFor = {
      ...(events.length > 0 && { events }),
      ...(runIds.length > 0 && { runIds }),
      ...(until !== undefined && { until }),
    };
    return { waitingFor, ...changes };
  }

  /** For an attempt that goes on with waits open: calls `onDoubt` when one may be over. */
  watch(onDoubt: () => void, isBusy: boolean): void {
    const due = this.#next();
    this.setAlarm(due && this.#timeOf(due, isBusy), onDoubt);
    this.runs.watch(onDoubt);
  }

  /** Calls back at a time, unless another alarm is set first. */
  setAlarm(at: number | undefined, callback: () => void): void {
    const { clock } = this.host.engine;
    this.#cancelAlarm?.();
    this.#cancelAlarm = at === undefined ? undefined : clock.after(Math.max(0, at - clock.now()), callback);
  }

  unwatch(): void {
    this.#cancelAlarm?.();
    this.runs.unwatch();
  }

  #timeOf({ at }: Due, isBusy: boolean): number {
    return isBusy ? this.#lateness.timeFor(at) : at;
  }

  /** Whether something of another kind may have happened before it, and its hint be late or lost. */
  #mayComeSecond(due: Due): boolean {
    const ownRuns = !due.message && due.ended ? 1 : 0;
    return this.runs.awaitedCount > ownRuns || (!due.message && !this.#receivers.isEmpty);
  }

  async #lookAgain(now: number): Promise<void> {
    const { host } = this;
    this.#knownUntil = now;
    this.runs.doubtAll();
    if (!this.#receivers.isEmpty) host.observe(await patiently(host, () => host.engine.store.getRun(host.run.id)));
  }

  #next(): Due | undefined {
    return this.#due.first((due) =>
      due.message
        ? this.inbox.peek(due.message.name) === due.message && this.#receivers.next(due.message.name) !== undefined
        : this.#open.get(due.operation) === due.wait
    );
  }

  #offer(name: string): void {
    const message = this.inbox.peek(name);
    if (!message) return;
    const at = this.#past(message.at);
    this.#lateness.occurred(at);
    this.#due.add({ at, message });
  }

  /** When something happened. The clock that dated it may be ahead of this one. */
  #past(at = Infinity): number {
    return Math.min(at, this.host.engine.clock.now());
  }
}
