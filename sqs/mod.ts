/**
 * The PostgreSQL and SQS lane: runs in your own database, executed by consumers or Lambda functions that SQS wakes.
 *
 * @module
 */
export { type SqsAddress, type SqsQueue, sqsQueue } from "./binding.ts";
export { createSqsDeliveryConsumer, type SqsDeliveryConsumer } from "./consumer.ts";
export type { SqsDeliveryConsumerOptions } from "./consumer_options.ts";
export {
  createSqsLambdaHandler,
  type SqsLambdaEvent,
  type SqsLambdaHandler,
  type SqsLambdaHandlerOptions,
  type SqsLambdaResponse,
} from "./lambda.ts";
export { postgresSqsLane, type PostgresSqsOptions } from "./lane.ts";
export type { SqsOptions } from "./options.ts";
export { sqsTransport } from "./transport.ts";
