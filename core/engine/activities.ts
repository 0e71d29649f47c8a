import { Bell, within } from "./timers.ts";

/** How long closing waits for calls in flight. One that takes longer is cut off when the lane closes. */
const callGraceMs = 2000;

/** What is going on in a runtime, so that closing it can end everything in order. */
export class Activities {
  readonly #workers = new Set<() => Promise<void>>();
  readonly #waits = new Set<() => void>();
  readonly #settled = new Bell();
  #calls = 0;

  /** Has `stop` called and awaited on closing, unless the returned function is called first. */
  add(stop: () => Promise<void>): () => void {
    this.#workers.add(stop);
    return () => this.#workers.delete(stop);
  }

  /** As `add`, for a wait that the workers may yet end by finishing their runs. */
  addLast(abandon: () => void): () => void {
    this.#waits.add(abandon);
    return () => this.#waits.delete(abandon);
  }

  /** Makes closing wait for a call that its caller may not be waiting for. */
  async track<T>(call: Promise<T>): Promise<T> {
    this.#calls++;
    try {
      return await call;
    } finally {
      if (--this.#calls === 0) this.#settled.ring();
    }
  }

  /** Stops whatever executes runs, waits for the calls in flight, and abandons the waits. */
  async end(): Promise<void> {
    do {
      const stops = [...this.#workers];
      this.#workers.clear();
      await Promise.allSettled(stops.map((stop) => stop()));
      this.#settled.reset();
      if (this.#calls > 0) await within(callGraceMs, this.#settled.wait());
    } while (this.#workers.size > 0);
    for (const abandon of this.#waits) abandon();
  }
}
