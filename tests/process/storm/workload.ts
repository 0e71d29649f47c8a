import { queue, type TriggerOptions } from "@runlane/core";

/** The terms of the storm, which its processes and its audit share. */
export const terms = {
  producers: 2,
  workers: 3,
  rounds: 8,
  /** For each producer. The keys that they share leave at least 20,000 runs. */
  triggersPerRound: 1400,
  leaseMs: 2000,
  concurrencyLimit: 3,
  rateLimit: { limit: 25, per: 100 },
} as const;

export const stormQueues = [
  queue({ name: "open", default: true }),
  queue({ name: "limited", concurrencyLimit: terms.concurrencyLimit }),
  queue({ name: "rated", rateLimit: terms.rateLimit }),
];

/** The machine's clock, with no offset measured, so that the times of all processes can be compared. */
export const machineClock = { now: (): Date => new Date() };

/** What is special about a producer's nth trigger. The producers use the same keys at about the same time. */
export function optionsOf(n: number): TriggerOptions {
  const kind = n % 20;
  if (kind < 3) return { queue: "limited", concurrencyKey: `key-${n % 11}` };
  if (kind < 5) return { queue: "rated" };
  if (kind < 7) return { idempotencyKey: `once-${n}` };
  return kind === 7 ? { singletonKey: `single-${n % 49}` } : {};
}
