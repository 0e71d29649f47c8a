/**
 * How long a store keeps the record of a rate-limited start after it has left its window. Claims do not arrive in the
 * order of their `now`, and one that is a little behind must still count what the one before it no longer did.
 */
export const rateLogGraceMs = 60_000;
