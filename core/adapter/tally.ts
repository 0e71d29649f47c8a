import type { RunRecord } from "../contracts/records.ts";
import type { FinishedStatus } from "../contracts/status.ts";
import type { Tally } from "../contracts/storage_reads.ts";

const minuteMs = 60_000;

/** What finished runs add to their store's tallies, merged so that a batch writes each tally once. */
export function tallyOf(runs: Iterable<Pick<RunRecord, "queue" | "state">>, sign: 1 | -1 = 1): Tally[] {
  const tallies = new Map<string, { -readonly [Field in keyof Tally]: Tally[Field] }>();
  for (const { queue, state: { status, startedAt, finishedAt } } of runs) {
    if (finishedAt === undefined) continue;
    const minute = Math.floor(finishedAt / minuteMs) * minuteMs;
    const key = `${minute} ${status} ${queue}`;
    let tally = tallies.get(key);
    if (!tally) tallies.set(key, tally = { queue, minute, status: status as FinishedStatus, count: 0, durationMs: 0 });
    tally.count += sign;
    tally.durationMs += sign * (finishedAt - (startedAt ?? finishedAt));
  }
  return [...tallies.values()];
}
