import type { SQSClient } from "@aws-sdk/client-sqs";
import { createRunlane, type Runlane, task, type TickResult } from "@runlane/core";
import { createSqsLambdaHandler, postgresSqsLane, type SqsLambdaHandler, sqsQueue } from "@runlane/lane-postgres-sqs";

const welcome = task({
  id: "welcome",
  retry: { maxAttempts: 5 },
  idempotencyKey: ({ email }: { email: string }) => email,
  run: ({ email }: { email: string }) => `Welcomed ${email}`,
});

const digest = task({
  id: "digest",
  schedule: { id: "daily-digest", cron: "0 7 * * *" },
  run: () => "Sent the digest",
});

/** The three functions of the deployment, and the runtime that they share. */
export interface Deployment {
  readonly runtime: Runlane;
  /** Stands for your application, which triggers runs. */
  produce(event: { email: string }): Promise<{ runId: string }>;
  /** Invoked by the queue. */
  readonly consume: SqsLambdaHandler;
  /** Invoked every minute. It fires schedules, and asks again for whatever was lost. */
  tick(): Promise<TickResult>;
}

export function deploy(client: SQSClient, queueUrl: string, connectionString: string): Deployment {
  const lane = postgresSqsLane({
    // Every instance of a function has connections of its own, so each takes few.
    postgres: { connectionString, maxConnections: 2 },
    sqs: { client, queues: [sqsQueue("default", { queueUrl })] },
  });
  const runtime = createRunlane({ lane, tasks: { welcome, digest } });
  return {
    runtime,
    produce: async ({ email }) => ({ runId: (await runtime.trigger(welcome, { email })).run.id }),
    consume: createSqsLambdaHandler({ runtime }),
    tick: () => runtime.tick(),
  };
}
