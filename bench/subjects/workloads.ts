// The workloads that Runlane and its peers are put through. This runs on Deno, and as it is on Node 24.
import process from "node:process";
import { setTimeout as sleep } from "node:timers/promises";

export interface Payload {
  readonly n: number;
}

/** A job queue under measurement. Each call resolves only when its write is committed. */
export interface Subject {
  add(payload: Payload): Promise<unknown>;
  addMany(payloads: Payload[]): Promise<unknown>;
  /** Starts a worker with 100 slots, on connections of its own. It is set for a backlog or for a quick start. */
  work(handler: (payload: Payload) => void, goal: "throughput" | "latency"): Promise<unknown>;
  /** Whether the store has the outcome of every job. */
  isDrained(): Promise<boolean>;
}

type Workload = (subject: Subject, count: number) => Promise<Record<string, number>>;

const callers = 100;
const bulkSize = 1000;

/** How many a second, if `work` does `count`. */
export async function rateOf(count: number, work: () => Promise<unknown>): Promise<number> {
  const started = performance.now();
  await work();
  return count / (performance.now() - started) * 1000;
}

/** Adds `count` jobs, a thousand a call. */
export async function fill(count: number, addMany: Subject["addMany"]): Promise<void> {
  for (let first = 0; first < count; first += bulkSize) {
    await addMany(Array.from({ length: Math.min(bulkSize, count - first) }, (_, index) => ({ n: first + index })));
  }
}

/** Calls `each` `count` times, from `width` callers who wait for their own answers. */
export async function concurrently(width: number, count: number, each: (n: number) => Promise<unknown>): Promise<void> {
  let next = 0;
  await Promise.all(Array.from({ length: width }, async () => {
    while (next < count) await each(next++);
  }));
}

/** Times `work` after a tenth as much of it, which opens the connections and warms the compiler. */
async function warmRate(count: number, work: (count: number) => Promise<unknown>): Promise<Record<string, number>> {
  await work(count / 10);
  return { rate: await rateOf(count, () => work(count)) };
}

const workloads: Record<string, Workload> = {
  serial: (subject, count) => warmRate(count, (count) => concurrently(1, count, (n) => subject.add({ n }))),
  concurrent: (subject, count) => warmRate(count, (count) => concurrently(callers, count, (n) => subject.add({ n }))),
  bulk: (subject, count) => warmRate(count, (count) => fill(count, subject.addMany)),
  fill: (subject, count) => fill(count, subject.addMany).then(() => ({})),

  /** From the start of a cold worker until the last outcome is committed. */
  async drain(subject, count): Promise<Record<string, number>> {
    const rate = await rateOf(count, async () => {
      let handled = 0;
      await new Promise<void>((resolve, reject) => {
        subject.work(() => ++handled === count && resolve(), "throughput").catch(reject);
      });
      while (!await subject.isDrained()) await sleep(2);
    });
    return { rate, peakMiB: process.resourceUsage().maxRSS / 1024 };
  },

  /** From the call that adds a job until its handler starts, with an idle worker. */
  async latency(subject, count): Promise<Record<string, number>> {
    let started = (): void => {};
    await subject.work(() => started(), "latency");
    await sleep(500);
    const times: number[] = [];
    for (let n = -count / 5; n < count; n++) {
      const before = performance.now();
      const start = new Promise<number>((resolve) => started = () => resolve(performance.now()));
      const [after] = await Promise.all([start, subject.add({ n })]);
      if (n >= 0) times.push(after - before);
      await sleep(10);
    }
    times.sort((a, b) => a - b);
    return { p50: times[Math.floor(count * 0.5)]!, p99: times[Math.floor(count * 0.99)]! };
  },
};

/** Runs the workload that the arguments name (WORKLOAD COUNT URL [VARIANT]), prints its figures, and exits. */
export async function measure(open: (url: string, variant?: string) => Promise<Subject>): Promise<void> {
  const [workload, count, url, variant] = process.argv.slice(2);
  console.log(JSON.stringify(await workloads[workload!]!(await open(url!, variant), Number(count))));
  process.exit(0);
}
