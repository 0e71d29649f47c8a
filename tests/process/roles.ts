import assert from "node:assert/strict";
import { createRunlane, type RunlaneOptions, type Schedule, task, type WorkerOptions } from "@runlane/core";
import { createControlledClock } from "@runlane/core/testing";
import { hear, say } from "./parent_lines.ts";
import { stormRoles } from "./storm/roles.ts";
import { tasks } from "./tasks.ts";

/** The programs that a child can be. Each gets the options of a runtime on the shared store, and its own. */
export const roles = {
  ...stormRoles,

  /** Works until its worker ends by itself. SIGTERM closes the runtime. */
  async worker(shared: RunlaneOptions, options: WorkerOptions): Promise<void> {
    await using runlane = createRunlane(shared);
    Deno.addSignalListener("SIGTERM", () => runlane.close());
    await runlane.worker(options).closed;
  },

  /** Runs several polling workers until its input closes. */
  async pool(shared: RunlaneOptions, { workers }: { workers: number }): Promise<void> {
    await using runlane = createRunlane(shared);
    for (let count = 0; count < workers; count++) runlane.worker({ emptyPollDelay: "5ms" });
    await hear();
  },

  /** Moves its clock to each time that it hears, and ticks. */
  async ticker(shared: RunlaneOptions, { start, schedule }: { start: string; schedule: Schedule[] }): Promise<void> {
    const clock = createControlledClock(start);
    await using runlane = createRunlane({ ...shared, clock, tasks: [task({ id: "scheduled", schedule, run() {} })] });
    say("zone", Intl.DateTimeFormat().resolvedOptions().timeZone);
    for (let time; (time = await hear()) !== undefined;) {
      clock.set(time);
      say("ticked", (await runlane.tick()).materialized);
    }
  },

  /** Triggers with the same keys over and over, until it has seen them pass to new runs `handovers` times. */
  async producer(shared: RunlaneOptions, options: { journal: string; keys: number; handovers: number }): Promise<void> {
    await using runlane = createRunlane(shared);
    const holders = new Map<string, string>();
    for (let call = 0, handovers = 0; handovers < options.handovers; call++) {
      const key = `key-${call % options.keys}`;
      const keyed = { idempotencyKey: key, idempotencyKeyTTL: "active" };
      const { run, outcome } = await runlane.trigger(tasks.journalled, { journal: options.journal, key }, keyed);
      assert.equal(run.idempotencyKey, key);
      if (outcome === "created") say("created", run.id);
      const previous = holders.get(key);
      if (previous !== undefined && previous !== run.id) {
        assert.equal((await runlane.runs.get(previous))?.status, "succeeded", `${key} has two holders`);
        handovers++;
      }
      holders.set(key, run.id);
    }
  },

  /** Triggers runs one at a time, with a worker beside it, and leaves none due. */
  async writer(shared: RunlaneOptions, { runs }: { runs: number }): Promise<void> {
    await using runlane = createRunlane(shared);
    runlane.worker();
    for (let count = 0; count < runs; count++) await runlane.trigger(tasks.quick);
    await runlane.worker({ mode: "drain" }).closed;
  },

  /** Starts everything that holds a timer or a connection, each for an hour, and then closes the runtime. */
  async closer(shared: RunlaneOptions, _options: Record<string, never>): Promise<void> {
    const runlane = createRunlane(shared);
    const delayed = await runlane.trigger(tasks.quick, undefined, { delay: "1h" });
    const waiting = runlane.runs.result(delayed.run.id, { timeout: "1h" }).catch((error) => error.code);
    await runlane.runNow(tasks.quick);
    const { run } = await runlane.trigger(tasks.quick);
    runlane.worker({ maintenance: "1h", emptyPollDelay: "1h", shutdownTimeout: "1h" });
    await runlane.runs.result(run.id, { timeout: "1h" });
    await runlane.close();
    say("closed", await waiting);
  },
};

/** The name of a role. */
export type Role = keyof typeof roles;
