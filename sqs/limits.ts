/** What SQS allows, by AWS's documentation. */
export const sqsLimits = {
  /** Messages in one send, receive or delete. */
  batchSize: 10,
  /** The delay of one message. A FIFO queue takes none. */
  delaySeconds: 900,
  /** How long a receive may wait for messages. */
  waitSeconds: 20,
  /** A queue's name, with the ending that a FIFO queue must have. */
  queueName: /^(?=.{1,80}$)[\w-]+(\.fifo)?$/,
} as const;

/** Cuts a list into batches that SQS takes. */
export function batchesOf<T>(items: readonly T[]): T[][] {
  const { batchSize } = sqsLimits;
  const length = Math.ceil(items.length / batchSize);
  return Array.from({ length }, (_, index) => items.slice(index * batchSize, (index + 1) * batchSize));
}
