import type { NewRun, Scope } from "@runlane/core/adapter";
import { barsFormat1, detailsOf, type Group, groupNewRuns, originOf } from "@runlane/core/internal";
import type { Query, Values } from "../connection/session.ts";
import { lastOfEach, putEntries, putOutbox, putWaiters } from "./attachments.ts";
import { byKey } from "./lookups.ts";
import { lineColumns, markLines } from "./markers.ts";
import { packEvents } from "./packed_events.ts";
import { dueTimesOf } from "./successors.ts";
import { deleteOtherTags, putTags } from "./tags.ts";

let lastSerial = 0;

/** A row for each of the `$runs`. */
const input = `select
      run.*, serial, task, queue, key, priority, parent, source, owner, origin, marks, at, status, sequence, updated_at,
      run_at, due_at, deliver_at, details, events, entries, outbox, allowed_attempts, waiting_for, tags
    from json_to_recordset($runs::text::json) as c (
      ids text[], payloads text[], serial bigint, task text, queue text, key text, priority integer, parent text,
      source text, owner text, origin json, marks text, at bigint, status text, sequence integer, updated_at bigint,
      run_at bigint, due_at bigint, deliver_at bigint, details json, events text, entries json, outbox json,
      allowed_attempts integer, waiting_for json, tags text[]
    ), unnest(c.ids, c.payloads) with ordinality as run (id, payload, place)`;

/**
 * One statement that inserts runs if the SQL condition `guard` holds, and gives one row if it did. Steps that the batch
 * does not need are left out of the text, so a plain trigger pays for a plain insert. A `run.id` that does not meet the
 * condition `ofEach` is left out.
 */
export function insertRuns(
  schema: string,
  { environment, now }: Scope,
  items: readonly NewRun[],
  guard = "true",
  guardValues?: Values,
  ofEach = "true",
): Query {
  const hasKeys = items.some(({ run }) => run.concurrencyKey !== undefined);
  const steps = [...attachmentsOf(schema, items), ...hasKeys ? [markLines(schema, "inserted")] : []];
  const text = `with guard as materialized (select ${guard} as holds),
  accepted as (
    ${input}
    where (select holds from guard) and ${ofEach}
  ),
  inserted as (
    insert into ${schema}.active_runs as r (
      environment, id, serial, task_id, queue, concurrency_key, priority, parent_run_id, source_run_id, owner, origin,
      payload, payload_marks, created_at, status, sequence, attempts, updated_at, run_at,
      due_at, ready, deliver_at, details, events, allowed_attempts, waiting_for
    )
    select
      $environment, id, serial + place, task, queue, coalesce(key, ''), coalesce(priority, 0),
      parent, source, owner, origin,
      payload::json, marks, at, coalesce(status, 'queued'), sequence, 0, coalesce(updated_at, at), coalesce(run_at, at),
      coalesce(due_at, at), coalesce(due_at, at) <= $now::bigint and waiting_for is null, deliver_at, details, events,
      allowed_attempts, waiting_for
    from accepted
    ${hasKeys ? `returning ${lineColumns}` : ""}
  )${steps.map((step) => `,\n${step}`).join("")}
  select holds from guard where holds`;
  const runs = JSON.stringify(groupNewRuns(items).map(toInput));
  return { text, values: { environment, now, runs, ...guardValues } };
}

/** One statement that puts records in the place of those of active runs, which the caller has locked. */
export function replaceRuns(schema: string, { environment, now }: Scope, items: readonly NewRun[]): Query {
  const steps = [deleteOtherTags(schema), ...attachmentsOf(schema, items)];
  const text = `with accepted as materialized (${input}),
    ${steps.join(",\n")}
    update ${schema}.active_runs r
    set queue = c.queue, concurrency_key = coalesce(c.key, ''), priority = coalesce(c.priority, 0), origin = c.origin,
      payload = c.payload::json, payload_marks = c.marks, status = coalesce(c.status, 'queued'), sequence = c.sequence,
      updated_at = coalesce(c.updated_at, c.at), run_at = coalesce(c.run_at, c.at), due_at = coalesce(c.due_at, c.at),
      ready = coalesce(c.due_at, c.at) <= $now::bigint and c.waiting_for is null, deliver_at = c.deliver_at,
      details = c.details, waiting_for = c.waiting_for, events = r.events || c.events,
      allowed_attempts = coalesce(c.allowed_attempts, r.allowed_attempts)
    from accepted c
    where ${byKey("r", "id", "c.id")}`;
  return { text, values: { environment, now, runs: JSON.stringify(items.map((item) => toInput([item]))) } };
}

function attachmentsOf(schema: string, items: readonly NewRun[]): string[] {
  return [
    items.some(({ entries }) => entries?.length) && putEntries(schema),
    items.some(({ outbox }) => outbox) && putOutbox(schema),
    items.some(({ run }) => run.tags) && putTags(schema),
    items.some(({ run }) => run.state.waitingFor) && putWaiters(schema),
  ].filter((step) => step !== false);
}

/**
 * Reserves `count` serial numbers, which order runs that are due at the same instant, and gives the one before them.
 * They are counted here and not by the server, so that batches which travel side by side keep their order.
 */
function reserveSerials(count: number): number {
  lastSerial = Math.max(lastSerial, Date.now() * 1000) + count;
  return lastSerial - count;
}

/** Fields that have their usual value are left out: the server's time goes into parsing this. */
function toInput(group: Group<NewRun>): object {
  const [{ run, events, entries, outbox }] = group;
  const { state, createdAt: at } = run;
  const [dueAt, deliverAt] = dueTimesOf(state);
  return {
    ids: group.map(({ run }) => run.id),
    payloads: group.map(({ run }) => run.payload?.json),
    serial: reserveSerials(group.length),
    task: run.taskId,
    queue: run.queue,
    key: run.concurrencyKey,
    priority: run.priority || undefined,
    parent: run.parentRunId,
    source: run.source?.sourceRunId,
    owner: run.owner,
    origin: originOf(run),
    marks: run.payload?.marks,
    at,
    status: state.status === "queued" ? undefined : state.status,
    sequence: state.sequence,
    updated_at: state.updatedAt === at ? undefined : state.updatedAt,
    run_at: state.runAt === at ? undefined : state.runAt,
    due_at: dueAt === at ? undefined : dueAt,
    deliver_at: deliverAt,
    details: detailsOf(state),
    events: packEvents(events),
    entries: lastOfEach(entries),
    outbox,
    allowed_attempts: barsFormat1(group[0]) ? 0 : undefined,
    waiting_for: state.waitingFor,
    tags: run.tags,
  };
}
