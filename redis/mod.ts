/**
 * The Redis lane: runs in Redis, with workers woken by pub/sub.
 *
 * @module
 */
export { redisLane } from "./lane.ts";
export type { RedisOptions } from "./options.ts";
