import type { Duration } from "../values/duration.ts";
import type { Input } from "../values/input.ts";
import { show } from "../values/text.ts";

/** Makes one run of many triggers: while the run has not started, each gives it a new payload and puts it off. */
export interface Debounce<Payload = unknown> {
  /** Triggers of one task with the same key share a run. If a function gives `undefined`, the trigger is a plain one. */
  readonly key: string | ((payload: Payload) => string | undefined);
  /** How long after the latest trigger the run is due. With 0, a trigger only replaces the payload of a waiting run. */
  readonly delay: Duration;
  /** The run is due no later than this long after its first trigger. Without it, triggers can put it off for ever. */
  readonly maxDelay?: Duration;
}

/** A {@link Debounce} that has been checked. */
export interface ResolvedDebounce {
  readonly key: Debounce["key"];
  readonly delayMs: number;
  readonly maxDelayMs: number;
}

/** Checks a `debounce` option. */
export function resolveDebounce(input: Input, debounce: Debounce<never>): ResolvedDebounce {
  const { key, delay, maxDelay } = input.options("debounce", debounce as Debounce, ["key", "delay", "maxDelay"]);
  if (typeof key !== "function") input.key("debounce.key", key);
  const delayMs = input.duration("debounce.delay", delay);
  const maxDelayMs = maxDelay === undefined ? Infinity : input.duration("debounce.maxDelay", maxDelay);
  if (maxDelayMs < delayMs) input.expected("debounce.maxDelay", `at least the delay, ${show(delay)}`, maxDelay);
  return { key, delayMs, maxDelayMs };
}

/** Why a run cannot have both a singleton key and a debounce. */
export const singletonAndDebounce = "give singletonKey or debounce, not both. The one refuses a second trigger, and " +
  "the other takes its payload.";
