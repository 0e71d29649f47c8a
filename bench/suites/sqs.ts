import { createRunlane, type Queue, task } from "@runlane/core";
import { createSqsDeliveryConsumer, postgresSqsLane, sqsQueue } from "@runlane/lane-postgres-sqs";
import { PostgresServer } from "../../tests/servers/postgres.ts";
import { SqsServer } from "../../tests/servers/sqs.ts";
import { type Figures, medians, type Plan, printTable } from "../rounds.ts";

interface Load {
  readonly runs: number;
  /** How many trigger at once, one run a call. Without this, one `triggerMany` makes them all. */
  readonly callers?: number;
  readonly concurrency?: number;
  readonly ending?: string;
  readonly queue?: Omit<Queue, "name">;
}

const loads: Record<string, Load> = {
  "bulk trigger, 10 slots": { runs: 5000, concurrency: 10 },
  "bulk trigger, 100 slots": { runs: 5000 },
  "100 callers, 100 slots": { runs: 5000, callers: 100 },
  "100 callers, 100 slots, FIFO": { runs: 5000, callers: 100, ending: ".fifo" },
  "bulk trigger, concurrencyLimit 10": { runs: 1000, queue: { concurrencyLimit: 10 } },
  "one caller": { runs: 500, callers: 1 },
};
const actions = ["SendMessageBatch", "ReceiveMessage", "DeleteMessageBatch"];
const noop = task({ id: "noop", run(): void {} });

/** The calls on SQS that a no-op run costs, which is what AWS charges for. They are counted on an emulator. */
export async function run(plan: Plan): Promise<void> {
  await using database = await PostgresServer.start();
  const found = await medians(
    plan,
    Object.fromEntries(Object.entries(loads).map(([name, load]) => [name, () => countCalls(database.url, load)])),
  );
  printTable(
    ["Calls per run (target at load: under 0.5)", "Send", "Receive", "Delete", "All"],
    Object.entries(found).map(([name, figures]) => [name, ...[...actions, "all"].map((action) => figures[action])]),
  );
}

async function countCalls(connectionString: string, load: Load): Promise<Figures> {
  const { runs, callers, concurrency = 100 } = load;
  await using sqs = await SqsServer.start();
  const queues = [sqsQueue("default", { queueUrl: await sqs.createQueue(load.ending) })];
  await using runtime = createRunlane({
    lane: postgresSqsLane({ postgres: { connectionString }, sqs: { client: sqs.client, queues } }),
    tasks: [noop],
    queues: [{ name: "default", ...load.queue }],
    environment: { name: crypto.randomUUID() },
  });
  let executed = 0;
  const consumer = createSqsDeliveryConsumer({
    runtime,
    concurrency,
    onRun: () => void (++executed === runs && consumer.stop()),
  });
  if (callers === undefined) await runtime.triggerMany(noop, Array.from({ length: runs }, () => ({})));
  await Promise.all(Array.from({ length: callers ?? 0 }, async () => {
    for (let count = 0; count < runs / callers!; count++) await runtime.trigger(noop);
  }));
  await consumer.closed;
  const share = (action: string): number => sqs.calls.filter((call) => call === action).length / runs;
  return { ...Object.fromEntries(actions.map((action) => [action, share(action)])), all: sqs.calls.length / runs };
}
