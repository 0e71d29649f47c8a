import { setTimeout as sleep } from "node:timers/promises";
import type { ClaimRequest, RunRecord, Scope } from "@runlane/core/adapter";
import { rowsOf, type Session } from "../connection/session.ts";
import { claimLimited } from "./claim_limited.ts";
import { claimPlain, type PlainNote } from "./claim_plain.ts";
import { type Claimed, toClaimed } from "./lease.ts";
import { wakeTimers } from "./timers.ts";

/** A round of the limited claim may read this many runs of each of this many lines. */
const maxRound = 128;
/** How often to look again when the only startable runs are locked by another statement, which takes milliseconds. */
const maxWaits = 6;
/** Rounds that only correct markers are bounded too, so that a claim never takes long. */
const maxRounds = 200;

/** Leases due runs. The plain claim goes first, and says if something else is needed. */
export async function claimRuns(session: Session, scope: Scope, request: ClaimRequest): Promise<RunRecord[]> {
  if (request.queues.length === 0 || request.taskIds.length === 0 || request.limit === 0) return [];
  if (request.runIds) return (await limitedRound(session, scope, request, request.limit)).runs;

  for (let waits = 0, mindTimers = true;;) {
    const { runs, note } = toClaimed(
      await rowsOf(session, claimPlain(session.schema, scope, request, mindTimers)),
      request,
    );
    switch (note as PlainNote) {
      case "timers":
        await session.run(wakeTimers(session.schema, scope, request));
        mindTimers = false;
        break;
      case "limits":
        return await claimInRounds(session, scope, request);
      case "locked":
        if (waits === maxWaits) return [];
        await sleep(2 ** waits++);
        break;
      default:
        return runs;
    }
  }
}

async function claimInRounds(session: Session, scope: Scope, request: ClaimRequest): Promise<RunRecord[]> {
  const claimed: RunRecord[] = [];
  try {
    for (let round = 0, more = true; more && round < maxRounds && claimed.length < request.limit; round++) {
      const { runs, note } = await limitedRound(
        session,
        scope,
        request,
        Math.min(request.limit - claimed.length, maxRound),
      );
      claimed.push(...runs);
      more = note as boolean;
    }
  } catch (error) {
    // What earlier rounds leased is committed, and must reach the worker. The next claim meets the error again.
    if (claimed.length === 0) throw error;
  }
  return claimed;
}

async function limitedRound(session: Session, scope: Scope, request: ClaimRequest, limit: number): Promise<Claimed> {
  return toClaimed((await session.run(...claimLimited(session.schema, scope, request, limit))).at(-1)!, request);
}
