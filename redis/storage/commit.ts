import {
  claimDueAt,
  type CommitResult,
  deliveryDueAt,
  type Renewal,
  type RunChange,
  type Scope,
} from "@runlane/core/adapter";
import { barsFormat1, type Group, groupChanges } from "@runlane/core/internal";
import type { Connection } from "../connection.ts";
import { Script } from "../script.ts";
import { creationInput } from "./create.ts";
import { attachmentsOf, damagedPayload, field, restOf } from "./records.ts";

type Reply = [conflicts: number[], woken: [cause: string, runId: string, queue: string][], isMore: number];

const commitScript = new Script("commit", { evenWhenFull: true });
const renewScript = new Script("renew", { evenWhenFull: true });
const committed: CommitResult = { type: "committed" };

export async function commitChanges(
  connection: Connection,
  scope: Scope,
  changes: readonly RunChange[],
): Promise<CommitResult[]> {
  const [conflicts, woken, isMore] = await connection.run<Reply>(
    commitScript,
    scope,
    groupChanges(changes).map(toInput),
  );
  // A run with thousands of waiters wakes them in rounds. If these fail, the next commit or claim goes on with it.
  for (let more = isMore; more;) {
    const [, others, left] = await connection.run<Reply>(commitScript, scope, []).catch((): Reply => [[], [], 0]);
    woken.push(...others);
    more = left;
  }
  const wokenBy = new Map<string, { runId: string; queue: string }[]>();
  for (const [cause, runId, queue] of woken) {
    if (!wokenBy.has(cause)) wokenBy.set(cause, []);
    wokenBy.get(cause)!.push({ runId, queue });
  }
  const results = changes.map(({ run }): CommitResult =>
    wokenBy.has(run.id) ? { type: "committed", woken: wokenBy.get(run.id) } : committed
  );
  for (const place of conflicts) results[place - 1] = { type: "conflict" };
  return results;
}

export async function renewLeases(
  connection: Connection,
  scope: Scope,
  renewals: readonly Renewal[],
): Promise<(number | undefined)[]> {
  const input = renewals.map(({ runId, token, expiresAt, progress }) => (
    { id: runId, token, expiresAt: String(expiresAt), progress: progress && JSON.stringify(progress) }
  ));
  const sequences = await connection.run<(string | null)[]>(renewScript, scope, input);
  return sequences.map((sequence) => sequence === null ? undefined : Number(sequence));
}

function toInput(group: Group<RunChange>): object {
  const [change] = group;
  const ids = group.map(({ run }) => run.id);
  const { run, token, state, keyReleases, watch, unwatch } = change;
  const { events, entries, outbox } = attachmentsOf(change);
  const expired = change.leaseExpired || undefined;
  const bars = barsFormat1(change) || undefined;
  if (!state) return { ids, token, expired, entries, watch, unwatch, bars };
  return {
    ids,
    seen: String(run.state.sequence),
    token,
    expired,
    status: state.status,
    sequence: String(state.sequence),
    at: String(state.updatedAt),
    runAt: state.runAt === run.state.runAt ? undefined : String(state.runAt),
    dueAt: claimDueAt(state)?.toString(),
    deliverAt: deliveryDueAt(state)?.toString(),
    leased: state.lease ? true : undefined,
    rests: group.map(({ state }) => restOf(state!) ?? ""),
    progress: state.progress && JSON.stringify(state.progress),
    waits: state.waitingFor?.runIds?.join(field) || undefined,
    keys: keyReleases?.length ? keyReleases.map(({ key, at }) => ({ key, at: String(at) })) : undefined,
    releasesKeys: change.releasesKeys && { ...change.releasesKeys, at: String(change.releasesKeys.at) },
    watch,
    unwatch,
    bars,
    clearsSteps: change.clearsSteps || undefined,
    payload: change.payload && JSON.stringify({ payload: change.payload.value }).slice(1, -1),
    creates: change.creates && creationInput(change.creates),
    isDamaged: run.payload === damagedPayload || undefined,
    events,
    entries,
    outbox,
  };
}
