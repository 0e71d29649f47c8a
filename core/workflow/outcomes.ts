import { decodeValue } from "../values/decode.ts";
import { toError } from "../values/failure.ts";
import type { Operation } from "./operation.ts";
import { SortedQueue } from "./sorted_queue.ts";

/** The outcomes that a handler has asked for, in the order in which their steps first settled. */
export class Outcomes {
  /** How many the handler has been given. */
  given = 0;
  /** The order of the last one. */
  reached = 0;
  readonly #queue = new SortedQueue<Operation>((a, b) => a.step.order! - b.step.order!);
  readonly #reserved = new Set<Operation>();

  /** @param open The operations that may still be given theirs. */
  constructor(readonly open: Set<Operation>) {}

  /** The operation whose outcome is next. */
  get next(): Operation | undefined {
    return this.#queue.first((operation) => this.open.has(operation));
  }

  /** Takes an operation whose outcome is stored. */
  add(operation: Operation): void {
    if (!this.#reserved.delete(operation)) this.#queue.add(operation);
  }

  /** Keeps the place of a step that a resumed run does again. Later outcomes wait behind it, as they once did. */
  reserve(operation: Operation): void {
    this.#reserved.add(operation);
    this.#queue.add(operation);
  }

  /** Gives the handler the next outcome, and says whether there was one. It throws if that cannot be decoded. */
  give(): boolean {
    const operation = this.next;
    if (!operation || this.#reserved.has(operation)) return false;
    const { step: { order, failure, value }, promise } = operation;
    this.open.delete(operation);
    this.given++;
    this.reached = order!;
    // A stored failure is the same on every replay, so trying the run again would not help.
    if (failure) promise.reject(Object.assign(toError({ ...failure, retryable: false }), { name: failure.name }));
    else promise.resolve(decodeValue(value));
    return true;
  }
}
