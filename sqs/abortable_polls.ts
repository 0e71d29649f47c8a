import { subscribe, unsubscribe } from "node:diagnostics_channel";
import type { ClientRequest } from "node:http";
import process from "node:process";

const channel = "http.client.request.start";

/**
 * Makes an aborted receive stay aborted, until the returned function is called.
 *
 * Deno 2.9 takes a request that is destroyed on a reused connection for one whose connection went stale, and sends it
 * again. That poll would hide messages which nobody reads, and keep the process alive for its
 * whole wait. A connection that really is stale is retried by the SDK, as on Node.
 */
export function keepPollsAbortable(): () => void {
  if (!process.versions.deno) return () => {};
  const listener = (message: unknown): void => {
    const { request } = message as { request: ClientRequest };
    if (request.getHeader("x-amz-target") === "AmazonSQS.ReceiveMessage") request.reusedSocket = false;
  };
  subscribe(channel, listener);
  return () => void unsubscribe(channel, listener);
}
