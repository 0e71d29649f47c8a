import {
  batchTask,
  type FailedRun,
  type Lane,
  type Queue,
  queue,
  RetryAfterError,
  type RunlaneOptions,
  type Task,
  task,
  type TriggerOptions,
} from "@runlane/core";

/** The terms of the storm, which its processes and its audit share. */
export const terms = {
  producers: 2,
  workers: 3,
  rounds: 8,
  /** For each producer. The keys that they share leave at least 20,000 runs. */
  triggersPerRound: 1700,
  leaseMs: 2000,
  schedules: 5,
  concurrencyLimit: 3,
  totalConcurrencyLimit: 8,
  rateLimit: { limit: 25, per: 100 },
} as const;

/** On a store that cannot share a queue, the last two are plain. */
export function stormQueues({ storage }: Lane): Queue[] {
  const { concurrencyLimit, totalConcurrencyLimit, rateLimit } = terms;
  const { sharesQueues } = storage.capabilities;
  return [
    queue({ name: "open", default: true }),
    queue({ name: "limited", concurrencyLimit }),
    queue({ name: "rated", rateLimit }),
    queue({ name: "fair", ...sharesQueues && { fair: true } }),
    queue({ name: "shared", ...sharesQueues && { fair: true, concurrencyLimit, totalConcurrencyLimit } }),
  ];
}

/** The machine's clock, with no offset measured, so that the times of all processes can be compared. */
export const machineClock = { now: (): Date => new Date() };

/** The options of every runtime in a storm with encryption. */
export function keysFor(isEncrypted: boolean): Pick<RunlaneOptions, "encryption"> {
  return isEncrypted ? { encryption: { keys: [new Uint8Array(32)] } } : {};
}

/** What a run is given. */
export interface Job {
  readonly n: number;
  readonly limited: boolean;
}

/** The tasks, each of whose runs goes through `handle`. A doomed run then fails. */
export function stormTasks(handle: (job: Job, runId: string, attempt: number) => Promise<number>): Task[] {
  const hook = task({
    id: "hook",
    run: ({ payload }: FailedRun<Job>, { runId, attempt }) => handle({ ...payload, limited: false }, runId, attempt),
  });
  return [
    task({ id: "work", run: (job: Job, { runId, attempt }) => handle(job, runId, attempt) }),
    batchTask<Job, number>({
      id: "batch",
      size: 10,
      wait: 20,
      run: (items, { forRun }) => items.map(({ runId, payload }) => handle(payload, runId, forRun(runId).attempt)),
    }),
    task({
      id: "doomed",
      onFailure: hook,
      async run(job: Job, { runId, attempt }): Promise<never> {
        await handle(job, runId, attempt);
        throw new RetryAfterError("It is doomed.", { after: 5 });
      },
    }),
    hook,
  ];
}

/** The task of a producer's nth trigger. */
export function taskOf(n: number): string {
  return n % 20 === 2 || n % 20 === 12 ? "batch" : n % 20 === 13 ? "doomed" : "work";
}

/** Whether a producer cancels its nth run, which retention then deletes. */
export function isCancelled(n: number): boolean {
  return n % 100 === 15 || n % 100 === 22;
}

/** What is special about a producer's nth trigger. The producers use the same keys at about the same time. */
export function optionsOf(n: number): TriggerOptions {
  const kind = n % 20;
  if (kind < 3) return { queue: "limited", concurrencyKey: `key-${n % 11}` };
  if (kind < 5) return { queue: "rated" };
  if (kind < 7) return { idempotencyKey: `once-${n}` };
  if (kind === 8) return { queue: "shared", concurrencyKey: `key-${n % 11}` };
  if (kind === 11) return { debounce: { key: `key-${n % 7}`, delay: n % 3 * 10, maxDelay: 100 } };
  if (kind === 13) return n % 40 === 13 ? { retry: { maxAttempts: 2 }, tags: ["retried"] } : { startWithin: 1 };
  // One key has half of these runs.
  if (kind === 9 || kind === 10) return { queue: "fair", concurrencyKey: kind === 9 ? "flood" : `key-${n % 97}` };
  return kind === 7 ? { singletonKey: `single-${n % 49}` } : {};
}
