import type { Clock } from "../contracts/clock.ts";
import type { Duration } from "../values/duration.ts";
import { Input } from "../values/input.ts";

/** A clock that stands still until a test moves it. */
export interface ControlledClock extends Clock {
  /** Moves it forward. Polling workers look for due runs at once, and attempts whose time is up time out. */
  advance(duration: Duration): void;
  /** Moves it to a time, forward or back. */
  set(date: Date | string): void;
}

/**
 * A clock for `createRunlane({ clock })`. It starts at `start`, or at 2026-01-01T00:00:00Z.
 *
 * @example
 * ```ts
 * const clock = createControlledClock("2026-03-01T00:00:00Z");
 * clock.advance("30d");
 * clock.now(); // 2026-03-31T00:00:00Z
 * ```
 */
export function createControlledClock(start: Date | string | number = "2026-01-01T00:00:00Z"): ControlledClock {
  const input = new Input("move the clock");
  const listeners = new Set<{ notify(): void }>();
  let time = input.time("start", typeof start === "number" ? new Date(start) : start);
  const moveTo = (next: number): void => {
    time = next;
    for (const listener of [...listeners]) if (listeners.has(listener)) listener.notify();
  };
  return {
    now: () => new Date(time),
    advance: (duration) => moveTo(time + input.duration("the duration", duration)),
    set: (date) => moveTo(input.time("the date", date)),
    onChange(notify): () => void {
      const listener = { notify };
      listeners.add(listener);
      return () => listeners.delete(listener);
    },
  };
}
