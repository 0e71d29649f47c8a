import type { RunLease } from "@runlane/core";
import type { EventRecord, Scope } from "@runlane/core/adapter";
import { type PackedEvent, packEvent, unpackEvent } from "@runlane/core/internal";
import type { Query } from "../connection/session.ts";

/*
 * A run's events are text that SQL can append to: each a `PackedEvent` or a `PackedClaim`, followed by a comma. The row
 * is rewritten at every change, so the text is kept short. This is a stored format.
 */

/** Stands for the two events of a claim. */
type PackedClaim = [
  sequence: number,
  occurredAt: number,
  attempt: number,
  workerId: string,
  token: string,
  expiresAt: number,
];

export function packEvents(events: readonly EventRecord[]): string {
  return events.map((event) => `${packEvent(event)},`).join("");
}

/** The end of a packed claim, which is the same for every run of it. SQL writes the first three fields. */
export function packClaimTail({ workerId, token, expiresAt }: RunLease<number>): string {
  return `,${JSON.stringify([workerId, token, expiresAt]).slice(1)},`;
}

export function unpackEvents(text: string): EventRecord[] {
  return (JSON.parse(`[${text.slice(0, -1)}]`) as (PackedEvent | PackedClaim)[]).flatMap((packed): EventRecord[] => {
    if (typeof packed[2] === "string") return [unpackEvent(packed as PackedEvent)];
    const [sequence, occurredAt, attempt, workerId, token, expiresAt] = packed as PackedClaim;
    const actor = { type: "worker", id: workerId } as const;
    return [
      { sequence, occurredAt, type: "run.lease_claimed", actor, lease: { workerId, token, expiresAt } },
      { sequence: sequence + 1, occurredAt, type: "run.started", actor, attempt },
    ];
  });
}

/** A history this short is never worth a look, whatever its events hold. */
export const shortHistory = 12;
/** Past this many bytes a run's events move out of its row, so that each write of it stays small. */
const maxInlineEvents = 1024;

/** Moves the events of those of these runs that have many into `run_events`. */
export function spillEvents(schema: string, { environment }: Scope, ids: string[]): Query {
  const text = `with long as materialized (
      select r.ctid as place, r.id, r.sequence, r.events
      from ${schema}.active_runs r
      where r.id = any($ids::text[]) and r.environment = $environment and octet_length(r.events) > ${maxInlineEvents}
      for no key update skip locked
    ),
    emptied as (
      update ${schema}.active_runs r set events = '' from long where r.ctid = long.place
      returning long.id, long.sequence, long.events
    )
    insert into ${schema}.run_events (environment, run_id, last_sequence, events)
    select $environment, id, sequence, events from emptied`;
  return { text, values: { environment, ids } };
}
