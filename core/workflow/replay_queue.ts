import type { Operation } from "./operation.ts";

/** Operations that have their outcome, in the order in which their steps first settled. */
export class ReplayQueue {
  #operations: Operation[] = [];
  #next = 0;

  add(operation: Operation): void {
    let low = this.#next;
    for (let high = this.#operations.length; low < high;) {
      const middle = (low + high) >>> 1;
      if (this.#operations[middle]!.step.order! < operation.step.order!) low = middle + 1;
      else high = middle;
    }
    this.#operations.splice(low, 0, operation);
  }

  /** Takes the one that settled first. */
  take(): Operation | undefined {
    const operation = this.#operations[this.#next];
    if (operation && ++this.#next === this.#operations.length) {
      this.#operations = [];
      this.#next = 0;
    }
    return operation;
  }
}
