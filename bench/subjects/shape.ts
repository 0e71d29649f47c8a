/** How the jobs of a workload are spread over tasks, queues and tenants, and what they meet there. */
export interface Shape {
  /** Jobs go to the tasks in turn, and each task has one of the queues. */
  readonly tasks: number;
  readonly queues: number;
  /** How many concurrency keys there are. With 0, jobs have none. */
  readonly keys: number;
  /** For each key, or for all of a queue's jobs if they have none. */
  readonly concurrencyLimit?: number;
  readonly fair?: boolean;
  /** How many handlers a worker runs at once. */
  readonly slots: number;
  /** If set, a handler takes up to this many jobs at once, in one slot. */
  readonly batchSize?: number;
  /** Whether Runlane's worker also knows a task that has no jobs. It must then see whose turn it is for each batch. */
  readonly hasIdleTask?: boolean;
  /** How much text a payload has beside its number. */
  readonly payloadBytes: number;
  /** What the names of the tasks begin with. A worker knows only those of its own shape. */
  readonly prefix: string;
  /** Whether the store also holds earlier jobs, of tasks with another prefix. */
  readonly hasStrangers?: boolean;
  /**
   * Whether Runlane's worker counts its recorded outcomes to find the end of a drain, which costs each run a little.
   * Otherwise the store is asked, and beside a backlog or dead rows that read would be timed as part of the drain.
   */
  readonly countsOutcomes?: boolean;
}

/** One task on one queue. */
export const plain: Shape = { tasks: 1, queues: 1, keys: 0, slots: 100, payloadBytes: 0, prefix: "noop" };

/** Where a job goes. */
export interface Route {
  readonly task: string;
  readonly queue: string;
  readonly key: string | undefined;
}

/** The route of job `n`. Keys are scattered, because in turn each would only ever meet one of the tasks. */
export function routeOf({ tasks, queues, keys, prefix }: Shape, n: number): Route {
  const task = Math.abs(n) % tasks;
  return {
    task: `${prefix}${task}`,
    queue: `queue${task % queues}`,
    key: keys > 0 ? `tenant${scatter(n) % keys}` : undefined,
  };
}

/** One route for each task. */
export function routesOf(shape: Shape): Route[] {
  return Array.from({ length: shape.tasks }, (_, n) => routeOf(shape, n));
}

/** The names of the queues. */
export function queuesOf(shape: Shape): string[] {
  return [...new Set(routesOf(shape).map(({ queue }) => queue))];
}

/** A number that looks random, and is the same for every system and round: the last step of MurmurHash3. */
function scatter(n: number): number {
  n = Math.imul(n ^ n >>> 16, 0x85ebca6b);
  n = Math.imul(n ^ n >>> 13, 0xc2b2ae35);
  return (n ^ n >>> 16) >>> 0;
}
