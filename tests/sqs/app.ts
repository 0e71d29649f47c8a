import process from "node:process";
import { SQSClient } from "@aws-sdk/client-sqs";
import { createRunlane, type Runlane, task } from "@runlane/core";
import { postgresSqsLane, sqsQueue } from "@runlane/lane-postgres-sqs";
import { clientConfig } from "../servers/sqs_client.ts";

/** Where the servers are. */
export interface Servers {
  readonly connectionString: string;
  readonly endpoint: string;
  readonly queueUrl: string;
}

/** Doubles a number. Some runs first release, fail once, or leave the doubling to a child. */
const double = task({
  id: "double",
  retry: { maxAttempts: 2, backoff: 100 },
  async run(n: number, { attempt, release, call }): Promise<unknown> {
    if (n % 100 === 1 && attempt === 1) return release(100);
    if (n % 100 === 2 && attempt === 1) throw new Error("Not yet.");
    return n % 100 === 3 ? await call(times2, n) : 2 * n;
  },
});
export const times2 = task({ id: "times2", run: (n: number) => 2 * n });

/** The application of the tests in which consumers are processes. */
export function createApp({ connectionString, endpoint, queueUrl }: Servers): Runlane {
  const queues = [{ name: "default", dispatchTimeout: "8s" }, {
    name: "limited",
    concurrencyLimit: 5,
    dispatchTimeout: "8s",
  }];
  const client = new SQSClient(clientConfig(endpoint));
  const sqs = { client, queues: queues.map((queue) => sqsQueue(queue, { queueUrl })) };
  return createRunlane({
    lane: postgresSqsLane({ postgres: { connectionString }, sqs }),
    tasks: [double, times2],
    queues,
  });
}

/** This module is also a config for the command. */
export default { runtime: (): Runlane => createApp(JSON.parse(process.env.SERVERS!)) };
