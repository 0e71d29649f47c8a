import { type CommitResult, isFinished, type RunChange, type Scope } from "@runlane/core/adapter";
import { barsFormat1, detailsOf, type Group, groupChanges } from "@runlane/core/internal";
import type { Query, Session } from "../connection/session.ts";
import { lastOfEach } from "./attachments.ts";
import { type CommitRow, commitStatement } from "./commit_statement.ts";
import { damagedPayloads, freeLostKeys } from "./damage.ts";
import { insertRuns } from "./insert.ts";
import { inEnvironment } from "./lookups.ts";
import { packEvents, shortHistory, spillEvents } from "./packed_events.ts";
import { dueTimesOf } from "./successors.ts";
import { wakeIfContended, wakeIfOver, wakeWaitersOf, type WokenRow } from "./waiters.ts";
import { markBegun, markFinished } from "./watches.ts";

const committed: CommitResult = { type: "committed" };
const conflict: CommitResult = { type: "conflict" };

/** Applies changes in one round trip. The statements that follow `commitStatement` act on what is stored, whatever was refused. */
export async function commitChanges(
  session: Session,
  scope: Scope,
  changes: readonly RunChange[],
): Promise<CommitResult[]> {
  if (changes.length === 0) return [];
  const { schema } = session;
  // Batches that overlap lock their rows in the same order.
  const sorted = changes.toSorted((a, b) => a.run.id < b.run.id ? -1 : 1);
  const finishing: string[] = [];
  const waiting: string[] = [];
  const long: string[] = [];
  const damaged: string[] = [];
  const clearing: string[] = [];
  const begun: { id: string; watch: readonly string[] }[] = [];
  for (const { run: { id, payload }, state, clearsSteps, watch } of sorted) {
    if (watch?.length) begun.push({ id, watch });
    // Without a state, only the server knows whether the run waits.
    if (state ? state.waitingFor?.runIds?.length : watch?.length) waiting.push(id);
    if (!state) continue;
    if (clearsSteps) clearing.push(id);
    if (payload === damagedPayloads.origin) damaged.push(id);
    if (isFinished(state.status)) finishing.push(id);
    else if (state.sequence > shortHistory) long.push(id);
  }

  const releasing = sorted.filter(({ releasesKeys }) => releasesKeys);
  const creating = sorted.filter(({ creates }) => creates?.length);
  const before = clearing.length > 0 ? [lockRuns(schema, scope, clearing)] : [];
  const results = await session.run(
    ...before,
    {
      text: commitStatement(schema, sorted),
      values: {
        environment: scope.environment,
        now: scope.now,
        changes: JSON.stringify(groupChanges(sorted).map(toInput)),
        count: changes.length,
      },
    },
    ...creating.length > 0 ? [insertCreated(schema, scope, creating)] : [],
    ...long.length > 0 ? [spillEvents(schema, scope, long)] : [],
    ...damaged.length > 0 ? [freeLostKeys(schema, scope, damaged)] : [],
    ...releasing.length > 0 ? [releaseKeysByPrefix(schema, scope, releasing)] : [],
    ...finishing.length > 0 ? [markFinished(schema, scope, finishing), wakeWaitersOf(schema, scope, finishing)] : [],
    // These come last, because others wait for the locks that they take.
    ...begun.length > 0 ? [markBegun(schema, scope, begun)] : [],
    ...waiting.length > 0 ? [wakeIfContended(schema, scope, waiting), wakeIfOver(schema, scope, waiting)] : [],
  );
  const [accepted, ...after] = results.slice(before.length) as [[CommitRow], ...WokenRow[][]];
  if (creating.length > 0) after.shift();
  const [{ ids }] = accepted;
  const passed = ids && new Set(ids);
  const woken = new Map<string, { runId: string; queue: string }[]>();
  for (const { cause, id: runId, queue } of after.flat()) {
    if (!woken.has(cause)) woken.set(cause, []);
    woken.get(cause)!.push({ runId, queue });
  }
  return changes.map(({ run: { id } }) => {
    if (passed && !passed.has(id)) return conflict;
    return woken.has(id) ? { type: "committed", woken: woken.get(id) } : committed;
  });
}

/** Fields that stay as they are, or have their usual value, are left out. */
function toInput(group: Group<RunChange>): object {
  const [change] = group;
  const { run, token, state, events, keyReleases, outbox, clearsSteps, payload, unwatch } = change;
  const ids = group.map(({ run }) => run.id);
  const expired = change.leaseExpired || undefined;
  const entries = lastOfEach(change.entries);
  const watch = change.watch?.length ? change.watch : undefined;
  const bars = barsFormat1(change) || undefined;
  if (!state) return { ids, token, expired, entries, watch, unwatch, bars };
  const before = run.state;
  const [due_at, deliver_at] = dueTimesOf(state);
  return {
    ids,
    outputs: group.map(({ state }) => state!.output?.json),
    seen: before.sequence,
    token,
    expired,
    status: state.status,
    sequence: state.sequence,
    at: state.updatedAt,
    run_at: state.runAt === before.runAt ? undefined : state.runAt,
    due_at,
    deliver_at,
    leased: state.lease ? true : undefined,
    details: detailsOf(state),
    progress: state.progress,
    waiting_for: state.waitingFor,
    marks: state.output?.marks,
    events: packEvents(events),
    entries,
    keys: keyReleases,
    outbox,
    watch,
    unwatch,
    bars,
    clears: clearsSteps || undefined,
    payload: payload && (payload.value ?? {}),
  };
}

/** Waits for the steps that are being written, so that the next statement sees them and can delete them. */
function lockRuns(schema: string, { environment }: Scope, ids: string[]): Query {
  const text = `select true
    from ${schema}.active_runs
    where id = any($ids::text[]) and environment = $environment
    for no key update`;
  return { text, values: { environment, ids } };
}

/** Applies `creates`. It comes straight after `commitStatement`, so a row that this transaction wrote was accepted there. */
function insertCreated(schema: string, scope: Scope, changes: readonly RunChange[]): Query {
  const writerIn = (table: string): string =>
    `(select r.xmin from ${schema}.${table} r where r.id = c.changed_id and r.environment = $environment)`;
  const isAccepted = `run.id = any(array(
      select c.id
      from unnest($createdIds::text[], $changedIds::text[]) as c (id, changed_id)
      where coalesce(${writerIn("finished_runs")}, ${writerIn("active_runs")}) = pg_current_xact_id()::xid
    ))`;
  const items = changes.flatMap(({ creates }) => creates!);
  const changedIds = changes.flatMap(({ run, creates }) => creates!.map(() => run.id));
  return insertRuns(
    schema,
    scope,
    items,
    "true",
    { createdIds: items.map(({ run }) => run.id), changedIds },
    isAccepted,
  );
}

/** Applies `releasesKeys` to the runs that have finished. */
function releaseKeysByPrefix(schema: string, { environment, now }: Scope, changes: readonly RunChange[]): Query {
  const isReleased = `k.run_id = any(array[c.id]) and k.${inEnvironment} and starts_with(k.key || '', c.prefix)
    and k.expires_at is null`;
  const text = `with released as materialized (
      select c.*
      from json_to_recordset($releases::text::json) as c (id text, sequence integer, prefix text, at bigint)
      where (select r.sequence from ${schema}.finished_runs r where r.id = c.id and r.environment = $environment) = c.sequence
    ),
    freed as (delete from ${schema}.run_keys k using released c where c.at <= $now::bigint and ${isReleased})
    update ${schema}.run_keys k set expires_at = c.at from released c where c.at > $now::bigint and ${isReleased}`;
  const releases = changes.map(({ run, state, releasesKeys }) => ({
    id: run.id,
    sequence: state!.sequence,
    ...releasesKeys,
  }));
  return { text, values: { environment, now, releases: JSON.stringify(releases) } };
}
