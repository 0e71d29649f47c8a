/**
 * The local lane: runs in memory, or in a SQLite file that the processes of one machine can share.
 *
 * @module
 */
export { createLocalLane, type LocalLaneOptions } from "./lane.ts";
export { createLocalStorage, type LocalStorageOptions } from "./storage.ts";
export { createLocalTransport } from "./transport.ts";
