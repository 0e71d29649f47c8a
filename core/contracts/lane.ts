import type { AdapterContext, Storage } from "./storage.ts";
import type { Transport } from "./transport.ts";

/** What a lane is fit for. */
export interface LaneCapabilities {
  /** Its runs survive crashes and deploys. */
  readonly productionDurable: boolean;
  /** Operators may list its runs and read their history. */
  readonly operatorReads: boolean;
}

/** A store and a transport that belong together. Several runtimes may share one. */
export interface Lane extends LaneCapabilities {
  /** Names the lane in messages. */
  readonly name: string;
  /** Where runs live. */
  readonly storage: Storage;
  /** How workers are woken. */
  readonly transport: Transport;
  /** Starts the store and the transport for the first user. */
  start(context: AdapterContext): Promise<void>;
  /** Closes them once every `start` has had its `close`. */
  close(): Promise<void>;
}
