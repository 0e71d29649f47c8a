import { Release } from "../authoring/context.ts";

/** What plugins see as the result of a handler that waits. */
const suspended = new Release(0, "waiting");

/** Stops waiting for code that a workflow has left pending for good: the handler first, then the plugins around it. */
export class Suspension {
  #resumeHandler: ((marker: Release) => void) | undefined;
  #resumePlugins: ((marker: Release) => void) | undefined;

  /** What the handler returns, or a stand-in once it is suspended. `onEnd` hears whether that had happened. */
  ofHandler(result: unknown, onEnd: (wasSuspended: boolean) => void): unknown {
    if (typeof (result as Promise<unknown> | undefined)?.then !== "function") {
      onEnd(false);
      return result;
    }
    return new Promise((resolve, reject) => {
      this.#resumeHandler = resolve;
      const end = (settle: (outcome: unknown) => void) => (outcome: unknown): void => {
        const wasSuspended = this.#resumeHandler === undefined;
        this.#resumeHandler = undefined;
        onEnd(wasSuspended);
        settle(outcome);
      };
      (result as Promise<unknown>).then(end(resolve), end(reject));
    });
  }

  /** The same for the plugins, which have the context too, and so may wait before or after the handler. */
  ofPlugins(call: () => Promise<unknown>): Promise<unknown> {
    return new Promise((resolve, reject) => {
      this.#resumePlugins = resolve;
      call().then(resolve, reject);
    });
  }

  suspend(): void {
    const resume = this.#resumeHandler ?? this.#resumePlugins;
    this.#resumeHandler = undefined;
    resume?.(suspended);
  }
}
