import { createLane, type Lane } from "@runlane/core";
import { Connection } from "./connection.ts";
import { readOptions, type RedisOptions } from "./options.ts";
import { storageOn } from "./storage/storage.ts";
import { PubSubTransport } from "./transport.ts";

/**
 * A lane on Redis 7 or later. It connects on first use, and warns then if the server could lose runs.
 *
 * @example
 * ```ts
 * const lane = redisLane({ url: "redis://localhost:6379" });
 * ```
 */
export function redisLane(options: RedisOptions): Lane {
  const connection = new Connection(readOptions(options));
  return createLane({ storage: storageOn(connection), transport: new PubSubTransport(connection) });
}
