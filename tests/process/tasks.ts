import { appendFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { type BatchItem, batchTask, queue, task } from "@runlane/core";
import { blockUntilTold, hear, say } from "./parent_lines.ts";

/** The queues of the test and of its children. */
export const queues = [queue({ name: "open", default: true }), queue({ name: "three", concurrencyLimit: 3 })];

/** The tasks of the test and of its children. Those that stall do so in their first attempt only. */
export const tasks = {
  quick: task({ id: "quick", timeout: "1h", run: () => Deno.pid }),

  block: task({
    id: "block",
    run(_, { attempt }): string {
      if (attempt > 1) return "second";
      say("started");
      blockUntilTold();
      return "first";
    },
  }),

  hold: task({
    id: "hold",
    async run(): Promise<void> {
      say("started");
      await hear();
    },
  }),

  long: task({
    id: "long",
    async run(_, { attempt, signal }): Promise<void> {
      if (attempt > 1) return;
      signal.addEventListener("abort", () => say("aborted", signal.reason.code));
      say("started");
      await sleep(3_600_000, undefined, { signal });
    },
  }),

  crash: task({ id: "crash", run: () => Deno.kill(Deno.pid, "SIGKILL") }),

  crashingBatch: batchTask({
    id: "crashingBatch",
    size: 100,
    run(items: readonly BatchItem<string>[]): void {
      if (items.some(({ payload }) => payload === "poison")) Deno.kill(Deno.pid, "SIGKILL");
    },
  }),

  /** Appends `+key` as it starts and `-key` as it ends. The file puts the lines of all processes in one order. */
  journalled: task({
    id: "journalled",
    async run({ journal, key }: { journal: string; key: string }): Promise<number> {
      appendFileSync(journal, `+${key}\n`);
      await sleep(5);
      appendFileSync(journal, `-${key}\n`);
      return Deno.pid;
    },
  }),
};
