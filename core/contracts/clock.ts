/** A source of time. It decides when runs are due, when leases expire and when attempts time out. */
export interface Clock {
  /** The current time. */
  now(): Date;
  /** For a clock that jumps: calls `listener` after each jump, until the returned function is called. */
  onChange?(listener: () => void): () => void;
}
