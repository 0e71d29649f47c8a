import { Bell } from "../../engine/timers.ts";

/** Holds whoever passes it until a test opens it, so that the test decides what happens meanwhile. */
export class Gate {
  /** How many have come to it. */
  arrivals = 0;
  /** Lets everyone through, now and from now on. */
  readonly open: () => void;
  readonly #opened: Promise<void>;

  constructor() {
    let open!: () => void;
    this.#opened = new Promise((resolve) => open = resolve);
    this.open = open;
  }

  /** Waits until it is open. */
  readonly pass = (): Promise<void> => {
    this.arrivals++;
    return this.#opened;
  };

  /** Waits until that many have come to it. */
  reached(count = 1): Promise<void> {
    return until(`${count} to reach the gate`, () => this.arrivals >= count);
  }
}

/** Generous, because it only bounds how long a failing case takes to say so. */
const patienceMs = 30_000;

/** Waits until `holds` answers true. */
export async function until(what: string, holds: () => unknown): Promise<void> {
  const deadline = performance.now() + patienceMs;
  for (let delay = 1; !await holds(); delay = Math.min(delay * 2, 20)) {
    if (performance.now() > deadline) throw new Error(`Gave up waiting for ${what}.`);
    await new Bell().wait(delay);
  }
}

/** Rejects with the signal's reason once it aborts, as a handler that heeds its signal does. */
export function whenAborted(signal: AbortSignal): Promise<never> {
  return new Promise((_, reject) => {
    if (signal.aborted) reject(signal.reason);
    else signal.addEventListener("abort", () => reject(signal.reason), { once: true });
  });
}
