import { isFinished, type RunChange } from "@runlane/core/adapter";
import { barsFormat1 } from "@runlane/core/internal";
import { textOnce } from "../connection/session.ts";
import { putEntries, putOutbox, putWaiters } from "./attachments.ts";
import { sparesOpenWrites } from "./lease_pins.ts";
import { byKey } from "./lookups.ts";
import { lineColumns, markLines } from "./markers.ts";
import { tallyRuns } from "./tallies.ts";
import { addToTotals } from "./totals.ts";
import { deleteWatches, putWatches } from "./watches.ts";

const ends = "c.status in ('succeeded', 'failed', 'cancelled')";
const guards = `${byKey("r", "id", "c.id")}
  and (c.seen is null or r.sequence = c.seen)
  and (c.token is null or r.lease_token = c.token)
  and (c.expired is null or r.lease_expires_at <= $now::bigint)
  and ${sparesOpenWrites}`;
const passedOn = "c.id, c.sequence, c.entries, c.keys, c.outbox, c.waiting_for, c.clears, c.watch, c.unwatch";
/** The payload and its marks after a change. `c.payload` is an empty object if the run is to have none. */
const nextPayload = [
  "case when c.payload is null then r.payload else (c.payload ->> 'json')::json end",
  "case when c.payload is null then r.payload_marks else c.payload ->> 'marks' end",
];

/** What a batch may need. Each is a step of the statement, or a few. */
const needs = {
  finished: ({ state }) => state && isFinished(state.status),
  updated: ({ state }) => state && !isFinished(state.status),
  held: (change) => !change.state && !barsFormat1(change),
  barred: (change) => !change.state && barsFormat1(change),
  lostLeases: ({ leaseExpired }) => leaseExpired,
  payloads: ({ payload }) => payload,
  cleared: ({ clearsSteps }) => clearsSteps,
  entries: ({ entries }) => entries?.length,
  outbox: ({ outbox }) => outbox,
  keys: ({ keyReleases }) => keyReleases?.length,
  waiters: ({ state }) => state?.waitingFor?.runIds?.length,
  watched: ({ watch }) => watch?.length,
  unwatched: ({ unwatch }) => unwatch?.length,
  markers: ({ run, state }) => run.concurrencyKey !== undefined && state && !isFinished(state.status),
} satisfies Record<string, (change: RunChange) => unknown>;
type Need = keyof typeof needs;

/** What {@link commitStatement} gives. */
export interface CommitRow {
  /** The runs whose guards held, or null if those of all did. */
  readonly ids: string[] | null;
}

/** The one statement that applies a batch of `$changes`, of which there are `$count`. */
export function commitStatement(schema: string, changes: readonly RunChange[]): string {
  const needed = (Object.keys(needs) as Need[]).filter((need) => changes.some(needs[need]));
  return textOnce(`commit ${needed} ${schema}`, () => write(schema, needed));
}

function write(schema: string, needed: readonly Need[]): string {
  const writers = {
    finished: finish(schema, needed),
    updated: update(schema, needed),
    held: hold(schema),
    barred: bar(schema),
  };
  const followers = {
    lostLeases: countLostLeases(schema),
    cleared: clearSteps(schema),
    entries: putEntries(schema),
    outbox: putOutbox(schema),
    keys: releaseKeys(schema),
    waiters: putWaiters(schema),
    watched: putWatches(schema),
    unwatched: deleteWatches(schema),
    markers: markLines(schema, "updated"),
  };
  const only = (steps: Partial<Record<Need, string>>): string[] => needed.flatMap((need) => steps[need] ?? []);
  const accepted = needed.filter((need) => need in writers).map((name) => `select ${passedOn} from ${name} c`);
  const input = `input as (
    select
      run.*, seen, token, expired, status, sequence, at, run_at, due_at, deliver_at, leased, details, progress,
      waiting_for, marks, events, entries, keys, outbox, clears, payload, watch, unwatch, bars
    from json_to_recordset($changes::text::json) as c (
      ids text[], outputs text[], seen integer, token text, expired boolean, status text, sequence integer, at bigint,
      run_at bigint, due_at bigint, deliver_at bigint, leased boolean, details json, progress json, waiting_for json,
      marks text, events text, entries json, keys json, outbox json, clears boolean, payload json,
      watch text[], unwatch text[], bars boolean
    ), unnest(c.ids, c.outputs) as run (id, output)
  )`;
  const steps = [input, ...only(writers), `accepted as (${accepted.join(" union all ")})`, ...only(followers)];
  return `with ${steps.join(",\n")}
    select case when count(*) < $count then to_json(coalesce(array_agg(id), '{}')) end as ids from accepted`;
}

/** Moves runs to the finished table. What does not change is carried over by the server, not sent again. */
function finish(schema: string, needed: readonly Need[]): string {
  const [payload, marks] = needed.includes("payloads") ? nextPayload : ["r.payload", "r.payload_marks"];
  return `finished as (
    delete from ${schema}.active_runs r
    using input c
    where ${ends} and ${guards}
    returning ${passedOn}, c.status, c.at, coalesce(c.run_at, r.run_at) as run_at, c.details, c.progress,
      c.output, c.marks, r.events || c.events as events, r.created_at, r.started_at, r.priority, r.attempts, r.task_id,
      r.queue, r.concurrency_key, r.parent_run_id, r.source_run_id, r.owner, r.origin,
      ${payload} as payload, ${marks} as payload_marks
  ),
  moved as (
    insert into ${schema}.finished_runs (
      environment, id, sequence, status, updated_at, run_at, details, progress, output, output_marks,
      events, created_at, started_at, priority, attempts, task_id, queue,
      concurrency_key, parent_run_id, source_run_id, owner, origin, payload, payload_marks
    )
    select
      $environment, id, sequence, status, at, run_at, details, progress, output::json, marks,
      events, created_at, started_at, priority, attempts, task_id, queue,
      concurrency_key, parent_run_id, source_run_id, owner, origin, payload, payload_marks
    from finished
  ),
  counted as (
    insert into ${schema}.run_changes (environment, queue, status, minute, count, duration_ms)
    select $environment, * from (${tallyRuns("select queue, status, at as updated_at, started_at from finished", 1)}) t
  )`;
}

function update(schema: string, needed: readonly Need[]): string {
  return `updated as (
    update ${schema}.active_runs r
    set status = c.status, sequence = c.sequence, updated_at = c.at, run_at = coalesce(c.run_at, r.run_at),
      due_at = c.due_at, deliver_at = c.deliver_at,
      ready = coalesce(c.due_at <= $now::bigint, false) and (c.status <> 'scheduled' or c.waiting_for is null),
      lease_worker = case when c.leased then r.lease_worker end,
      lease_token = case when c.leased then r.lease_token end,
      lease_expires_at = case when c.leased then r.lease_expires_at end,
      lease_pinned = case when c.leased then r.lease_pinned end,
      allowed_attempts = case when c.bars then r.attempts else r.allowed_attempts end,
      progress = case when c.leased then r.progress else c.progress end,
      details = c.details, waiting_for = c.waiting_for, events = r.events || c.events
      ${needed.includes("payloads") ? `, (payload, payload_marks) = (${nextPayload})` : ""}
    from input c
    where not ${ends} and ${guards}
    returning ${passedOn}, ${lineColumns}
  )`;
}

/** A change that only writes entries leaves its run as it is, but keeps it from being taken over meanwhile. */
function hold(schema: string): string {
  return `held as (
    select ${passedOn}
    from input c, lateral (select from ${schema}.active_runs r where ${guards} for share) r
    where c.status is null and c.bars is null
  )`;
}

/** Takes the place of `hold` for a change that has no state, but keeps format 1 from claiming its run. */
function bar(schema: string): string {
  return `barred as (
    update ${schema}.active_runs r
    set allowed_attempts = r.attempts
    from input c
    where c.status is null and c.bars and ${guards}
    returning ${passedOn}
  )`;
}

function countLostLeases(schema: string): string {
  const totals = `select r.queue, 'lease_expired', count(*), 0, 0
    from input c, lateral (select r.queue from ${schema}.active_runs r where ${byKey("r", "id", "c.id")}) r
    where c.expired and c.id = any(array(select id from accepted))
    group by 1`;
  return `lost as (${addToTotals(schema, totals)})`;
}

/** The steps that the change writes are left to be replaced, because a statement cannot write a row twice. */
function clearSteps(schema: string): string {
  return `cleared as (
    delete from ${schema}.run_entries e
    using (
      select a.id, 'step'::text as kind, array(
        select name from json_to_recordset(a.entries) as kept (kind text, name text) where kind = 'step'
      ) as kept
      from accepted a
      where a.clears
      offset 0
    ) a
    where ${byKey("e", "run_id", "a.id")} and e.kind = a.kind and e.name <> all(a.kept)
  )`;
}

function releaseKeys(schema: string): string {
  const released = `accepted a, json_to_recordset(a.keys) as released (key text, at bigint)`;
  // With `=`, the index of keys by run could be read first.
  const isHeld = `${byKey("k", "key", "released.key")} and k.run_id is not distinct from a.id`;
  return `freed as (
    delete from ${schema}.run_keys k using ${released} where released.at <= $now::bigint and ${isHeld}
  ),
  kept as (
    update ${schema}.run_keys k
    set expires_at = released.at
    from ${released}
    where released.at > $now::bigint and ${isHeld}
  )`;
}
