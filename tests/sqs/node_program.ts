// node_program.ts SERVERS
//
// Has a consumer execute a run and its child, prints the result, and must then exit by itself.
import process from "node:process";
import { createSqsDeliveryConsumer } from "@runlane/lane-postgres-sqs";
import { createApp } from "./app.ts";

const runtime = createApp(JSON.parse(process.argv[2]!));
const consumer = createSqsDeliveryConsumer({ runtime });
const { run } = await runtime.trigger("double", 3);
console.log(await runtime.runs.result(run.id));
await consumer.stop();
await runtime.close();
