import { appendFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { createRunlane, RunlaneError, type RunlaneOptions } from "@runlane/core";
import { hear, say } from "../parent_lines.ts";
import {
  isCancelled,
  type Job,
  keysFor,
  machineClock as clock,
  optionsOf,
  stormQueues,
  stormTasks,
  taskOf,
  terms,
} from "./workload.ts";

/** After this many handlers a worker freezes, and after twice as many it dies. */
const handlersPerFault = 1500;
const callers = 50;

/** The programs of the storm. */
export const stormRoles = {
  /** Works until its input closes, or until it kills itself. It notes when each limited or debounced handler starts. */
  async stormWorker(
    shared: RunlaneOptions,
    { journal, isEncrypted }: { journal: string; isEncrypted: boolean },
  ): Promise<void> {
    let handlers = 0;
    async function run({ limited }: Job, runId: string, attempt: number): Promise<number> {
      if (limited) appendFileSync(journal, `${runId} ${attempt} ${Date.now()}\n`);
      const count = ++handlers;
      // The wait makes the handlers of a key overlap, and a fault strike at any point of the worker's other business.
      if (limited || count % handlersPerFault === 0) await sleep(1 + Math.random() * 10);
      if (count === 2 * handlersPerFault) Deno.kill(Deno.pid, "SIGKILL");
      if (count === handlersPerFault) {
        say("freezing", runId, attempt);
        Deno.kill(Deno.pid, "SIGSTOP");
        say("thawed");
      }
      return attempt;
    }
    const queues = stormQueues(shared.lane);
    const settings = { clock, queues, tasks: stormTasks(run), retention: { cancelled: 1 }, ...keysFor(isEncrypted) };
    await using runlane = createRunlane({ ...shared, ...settings });
    runlane.worker({ concurrency: 50, leaseDuration: terms.leaseMs, maintenance: true });
    await hear();
  },

  /** Triggers a round of runs for each number that it hears, and says which were acknowledged, how and when. */
  async stormProducer(shared: RunlaneOptions, { isEncrypted }: { isEncrypted: boolean }): Promise<void> {
    const tasks = stormTasks(() => Promise.resolve(0));
    const queues = stormQueues(shared.lane);
    await using runlane = createRunlane({ ...shared, clock, queues, tasks, ...keysFor(isEncrypted) });
    for (let n = 0; n < terms.schedules; n++) {
      await runlane.setSchedule("work", { id: `every-${n}`, every: "1s", catchUp: 3, payload: { n, limited: false } });
    }
    async function trigger(n: number): Promise<void> {
      const options = optionsOf(n);
      const limited = options.queue === "limited" || options.queue === "shared" || options.debounce !== undefined;
      try {
        const { run, outcome } = await runlane.trigger(taskOf(n), { n, limited }, options);
        say("acknowledged", n, run.id, outcome, Date.now(), run.eventSequence);
        // It may have finished by now, or the store may be down.
        if (isCancelled(n)) await runlane.runs.cancel(run.id).catch(() => {});
      } catch (error) {
        if (!(error instanceof RunlaneError)) throw error;
        if (error.code === "storage_unavailable") return await trigger(n);
        if (error.code !== "storage_conflict" || !options.singletonKey) throw error;
      }
    }
    for (let round; (round = await hear()) !== undefined;) {
      const { triggersPerRound: length } = terms;
      const numbers = Array.from({ length }, (_, index) => Number(round) * length + index).values();
      await Promise.all(Array.from({ length: callers }, async () => {
        for (const n of numbers) {
          if (n % length === length / 2) say("halfway");
          await trigger(n);
        }
      }));
      say("done");
    }
  },
};
