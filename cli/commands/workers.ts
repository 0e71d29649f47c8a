import { table } from "../output/layout.ts";
import { type Command, command } from "../syntax/command.ts";

export const workers: Command = command({
  name: "workers",
  summary: "List live workers",
  needs: "store",
  forwarded: true,
  parameters: {},
  async run(_, { open, output }): Promise<void> {
    const data = await (await open()).workers();
    const rows = data.map((worker) => [
      worker.workerId,
      worker.queues.join(", "),
      worker.taskIds.length,
      worker.concurrency,
      worker.seenAt.toISOString(),
    ]);
    const lines = table(["WORKER", "QUEUES", "TASKS", "CONCURRENCY", "LAST SEEN"], rows);
    output.result({ data }, data.length > 0 ? lines : [["No worker is alive."]]);
  },
});
