import type { RunRecord } from "../contracts/records.ts";
import type { WaitingFor } from "../contracts/run.ts";
import { isFinished } from "../contracts/status.ts";
import { type Host, patiently } from "./host.ts";
import type { Inbox, Message } from "./inbox.ts";
import type { Operation, Wait } from "./operation.ts";

/** While a step keeps the attempt going, runs that are waited for are read this often, in case a hint was lost. */
const pollMs = 1000;

/** Something that has happened, and the wait that it ends. */
interface Due {
  readonly operation: Operation;
  readonly at: number;
  readonly message?: Message;
  readonly run?: RunRecord;
}

/** The open waits of one attempt, and what is known of the events and the runs that they wait for. */
export class Waits {
  readonly #open = new Map<Operation, Wait>();
  /** Runs that are waited for and have finished. One that is gone is `undefined`. */
  readonly #finished = new Map<string, RunRecord | undefined>();
  /** Runs that are waited for, and may have finished since they were last read. */
  readonly #unchecked = new Set<string>();
  readonly #unfinished = new Set<string>();

  constructor(readonly host: Host, readonly inbox: Inbox) {}

  add(operation: Operation, wait: Wait): void {
    this.#open.set(operation, wait);
    for (const id of wait.runIds ?? []) if (!this.#finished.has(id)) this.#unchecked.add(id);
  }

  delete(operation: Operation): void {
    this.#open.delete(operation);
  }

  /** Whether the handler is held up by a wait for which it should give up its slot, and by none that it should sit out. */
  get shouldPark(): boolean {
    const waits = [...this.#open];
    return waits.some(([{ promise }]) => promise.isAwaited) && !waits.some(([, { brief }]) => brief);
  }

  /** Calls `onDoubt` whenever a run that is waited for may have finished, until the returned function is called. */
  watch(onDoubt: () => void): () => void {
    const doubt = (runIds: Iterable<string> = this.#unfinished): void => {
      for (const id of runIds) if (this.#unfinished.has(id)) this.#unchecked.add(id);
      if (this.#unchecked.size > 0) onDoubt();
    };
    const unlisten = this.host.engine.hints.listen("finished", doubt);
    const timer = setInterval(() => doubt(), pollMs);
    // One may have finished between its reading and now.
    doubt();
    return () => {
      unlisten();
      clearInterval(timer);
    };
  }

  /** Reads what may have changed. It gives no promise if nothing may have. */
  refresh(): Promise<unknown> | undefined {
    const wantsEvents = this.inbox.isBehind && [...this.#open.values()].some(({ event }) => event !== undefined);
    if (!wantsEvents && this.#unchecked.size === 0) return undefined;
    const ids = [...this.#unchecked];
    this.#unchecked.clear();
    return Promise.all([wantsEvents && this.inbox.catchUp(), ...ids.map((id) => this.read(id))]);
  }

  /** Another run as it is now. One that has finished is read only once. */
  async read(id: string): Promise<RunRecord | undefined> {
    if (this.#finished.has(id)) return this.#finished.get(id);
    this.#unfinished.add(id);
    const run = await patiently(this.host, () => this.host.engine.store.getRun(id));
    if (!run || isFinished(run.state.status)) {
      this.#finished.set(id, run);
      this.#unfinished.delete(id);
    }
    return run;
  }

  /**
   * Ends the waits that are over, in the order in which that happened. It gives no promise if none is. An event is
   * taken only by itself: the handler must first hear of whatever came before it, because that may close its wait.
   */
  endDue(): Promise<unknown> | undefined {
    // At the same instant, an event beats a timeout.
    const place = ({ message }: Due): number => message?.position ?? Number.MAX_SAFE_INTEGER;
    const due = this.#due().sort((a, b) => a.at - b.at || place(a) - place(b));
    if (due.length === 0) return undefined;
    const firstEvent = due.findIndex(({ message }) => message);
    return Promise.all((firstEvent === -1 ? due : due.slice(0, Math.max(1, firstEvent))).map((by) => {
      const wait = this.#open.get(by.operation);
      this.#open.delete(by.operation);
      if (by.message) this.inbox.take(by.message);
      return wait?.end(by);
    }));
  }

  /** All that is waited for. */
  summary(): WaitingFor<number> {
    const waits = [...this.#open.values()];
    const events = [...new Set(waits.flatMap(({ event }) => event ?? []))];
    const runIds = [...new Set(waits.flatMap(({ runIds }) => runIds ?? []))];
    const until = waits.reduce((earliest, { until = Infinity }) => Math.min(earliest, until), Infinity);
    return {
      ...(events.length > 0 && { events }),
      ...(runIds.length > 0 && { runIds }),
      ...(until !== Infinity && { until }),
    };
  }

  #due(): Due[] {
    const now = this.host.engine.clock.now();
    const due: Due[] = [];
    const receivers = new Map<Message, Operation>();
    for (const [operation, { until = Infinity, event, runIds }] of this.#open) {
      if (until <= now) due.push({ operation, at: until });
      const ended = runIds?.find((id) => this.#finished.has(id));
      const run = ended === undefined ? undefined : this.#finished.get(ended);
      if (ended !== undefined) due.push({ operation, at: run?.state.finishedAt ?? now, run });

      // An event goes to the waits opened last, and among those to the first. So a wait that lost a native race, and
      // that nobody listens to any more, does not take it from one that was opened since.
      const message = event === undefined ? undefined : this.inbox.peek(event);
      if (message && message.at <= until && operation.epoch > (receivers.get(message)?.epoch ?? -1)) {
        receivers.set(message, operation);
      }
    }
    for (const [message, operation] of receivers) due.push({ operation, at: message.at, message });
    return due;
  }
}
