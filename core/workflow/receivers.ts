import type { Operation } from "./operation.ts";

/**
 * The operations that wait for an event, by its name. An event goes to those opened last, and among them to the first.
 * So a wait that lost a native race, and that nobody listens to any more, does not take it from one opened since.
 */
export class Receivers {
  /** For each name, the operations of each epoch, oldest epoch first. */
  readonly #epochs = new Map<string, { readonly epoch: number; readonly operations: Set<Operation> }[]>();

  /** The names that are waited for. */
  get names(): string[] {
    return [...this.#epochs.keys()];
  }

  get isEmpty(): boolean {
    return this.#epochs.size === 0;
  }

  add(name: string, operation: Operation): void {
    const epochs = this.#epochs.get(name) ?? [];
    if (epochs.at(-1)?.epoch !== operation.epoch) epochs.push({ epoch: operation.epoch, operations: new Set() });
    epochs.at(-1)!.operations.add(operation);
    this.#epochs.set(name, epochs);
  }

  delete(name: string, operation: Operation): void {
    const epochs = this.#epochs.get(name)!;
    epochs.findLast(({ operations }) => operations.delete(operation));
    while (epochs.at(-1)?.operations.size === 0) epochs.pop();
    if (epochs.length === 0) this.#epochs.delete(name);
  }

  /** The one that takes the next event of a name. */
  next(name: string): Operation | undefined {
    return this.#epochs.get(name)?.at(-1)?.operations.values().next().value;
  }
}
