/*
 * What is written beside a run, as steps of the statement that writes the run. Each reads a step named `accepted`,
 * which has one row for each run that was written, so it applies only where the guards held.
 */

/** Needs `accepted (id, entries)`. */
export function putEntries(schema: string): string {
  return `entries as (
    insert into ${schema}.run_entries (environment, run_id, kind, name, position, body)
    select $environment, a.id, e.kind, e.name, e.position, e.body
    from accepted a, json_to_recordset(a.entries) as e (kind text, name text, position bigint, body text)
    on conflict (run_id, environment, kind, name) do update set position = excluded.position, body = excluded.body
  )`;
}

/** Needs `accepted (id, outbox)`. */
export function putOutbox(schema: string): string {
  return `outbox as (
    insert into ${schema}.outbox_messages (environment, run_id, sequence, requested_at, available_at, status, message)
    select $environment, a.id, m.sequence, m."requestedAt", m."availableAt", m.status, a.outbox
    from accepted a,
      json_to_record(a.outbox) as m (sequence integer, "requestedAt" bigint, "availableAt" bigint, status text)
    where a.outbox is not null
    on conflict do nothing
  )`;
}

/** Needs `accepted (id, sequence, waiting_for)`. */
export function putWaiters(schema: string): string {
  return `waits as (
    insert into ${schema}.run_waiters (environment, awaited_id, waiter_id, sequence)
    select distinct $environment, awaited.id, a.id, a.sequence
    from accepted a, json_array_elements_text(a.waiting_for -> 'runIds') as awaited (id)
    on conflict (awaited_id, environment, waiter_id) do update set sequence = excluded.sequence
  )`;
}

/** The later of two entries with one name wins, because a statement cannot write a row twice. */
export function lastOfEach<Entry extends { kind: string; name: string }>(
  entries: readonly Entry[] | undefined,
): readonly Entry[] | undefined {
  if (!entries?.length) return undefined;
  return entries.length === 1
    ? entries
    : [...new Map(entries.map((entry) => [`${entry.kind} ${entry.name}`, entry])).values()];
}
