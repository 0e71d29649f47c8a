import type { ResolvedTask } from "../authoring/task.ts";
import type { AsyncContext } from "../engine/async_context.ts";
import type { Attempt } from "./attempt.ts";
import { callBatch, type Entry } from "./call_batch.ts";

/** How long runs that are ready wait for one whose schema, plugin or payload is slow. It gets a later call. */
const stragglerMs = 1000;

interface Member {
  readonly attempt: Attempt;
  /** What its attempt starts in. */
  readonly context: AsyncContext;
  /** Whether it has begun, and has neither reached the handler nor stopped. */
  isExpected: boolean;
  isSettled: boolean;
}

/**
 * Runs of one batch task that share a slot. Each goes through an attempt of its own, and where that would call the
 * handler, it joins the others. The handler is called when all have joined or dropped out.
 */
export class Batch {
  /** Where its holder keeps it. */
  place = 0;
  /** How many of its runs have not settled. */
  size = 0;
  readonly #members: Member[] = [];
  readonly #ready: Entry[] = [];
  #expected = 0;
  #executing = 0;
  #isCalling = false;
  /** The shortest timeout of its runs. */
  #timeoutMs = Infinity;
  #cancelTimer: (() => void) | undefined;
  #onStopped: (() => void) | undefined;

  /** @param context What the handler is called in. It has nothing that a plugin has set for one of the runs. */
  constructor(readonly task: ResolvedTask, readonly context: AsyncContext) {}

  /** All that were ever added, in order. */
  get attempts(): Attempt[] {
    return this.#members.map(({ attempt }) => attempt);
  }

  get unsettled(): Attempt[] {
    return this.#members.filter(({ isSettled }) => !isSettled).map(({ attempt }) => attempt);
  }

  /** The attempt that opened it. */
  get first(): Attempt {
    return this.#members[0]!.attempt;
  }

  get ended(): boolean {
    return this.#members.every(({ attempt }) => attempt.ended);
  }

  add(attempt: Attempt, context: AsyncContext): void {
    attempt.batch = this;
    attempt.place = this.#members.push({ attempt, context, isExpected: false, isSettled: false }) - 1;
    this.size++;
    this.#timeoutMs = Math.min(this.#timeoutMs, attempt.run.options?.timeout ?? this.task.timeoutMs ?? Infinity);
  }

  settled(attempt: Attempt): void {
    const member = this.#members[attempt.place]!;
    member.isSettled = true;
    this.size--;
    if (member.isExpected) this.#stopExpecting(member);
  }

  /** Begins every attempt. Resolves when they and the handler have stopped. Never rejects. */
  execute(): Promise<void> {
    this.#expected = this.#executing = this.#members.length;
    for (const member of this.#members) {
      const stopped = (): void => {
        this.#executing--;
        this.#stopExpecting(member);
      };
      member.isExpected = true;
      member.context.runSoon(() => member.attempt.ended ? stopped() : member.attempt.execute().then(stopped));
    }
    return new Promise((resolve) => this.#onStopped = resolve);
  }

  join(entry: Entry): void {
    this.#ready.push(entry);
    this.#stopExpecting(this.#members[entry.attempt.place]!);
  }

  #stopExpecting(member: Member): void {
    if (member.isExpected) this.#expected--;
    member.isExpected = false;
    this.#goOn();
  }

  #goOn(): void {
    if (this.#isCalling) return;
    if (this.#ready.length === 0) return this.#executing === 0 ? this.#onStopped?.() : undefined;
    if (this.#expected === 0) return this.#call();
    // The timeouts of those that are ready have begun, and must not be spent on another run.
    const ms = Math.min(stragglerMs, this.#timeoutMs / 4);
    this.#cancelTimer ??= this.first.engine.clock.afterElapsed(ms, () => this.#call());
  }

  #call(): void {
    this.#cancelTimer?.();
    this.#cancelTimer = undefined;
    this.#isCalling = true;
    this.context.runSoon(() =>
      callBatch(this.#ready.splice(0)).then(() => {
        this.#isCalling = false;
        this.#goOn();
      })
    );
  }
}
