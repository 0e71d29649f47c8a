import type { OutboxMessage, Scope } from "@runlane/core/adapter";
import { type Row, rowsOf, type Session } from "../connection/session.ts";
import { byKey, inEnvironment } from "./lookups.ts";

export async function claimOutbox(
  session: Session,
  { environment, now }: Scope,
  { limit, until }: { limit: number; until: number },
): Promise<OutboxMessage[]> {
  const text = `with picked as materialized (
      select ctid as place, available_at
      from ${session.schema}.outbox_messages
      where ${inEnvironment} and status <> 'dead_lettered' and available_at <= $2::bigint
      order by available_at
      limit $3::integer
      for no key update skip locked
    ),
    claimed as (
      update ${session.schema}.outbox_messages m
      set status = 'claimed', available_at = $4::bigint
      from picked
      where m.ctid = picked.place
      returning m.message, m.status, m.available_at, picked.available_at as since
    )
    select message, status, available_at from claimed order by since`;
  return (await rowsOf(session, { text, values: [environment, now, limit, until] })).map(toMessage);
}

export async function settleOutbox(
  session: Session,
  { environment }: Scope,
  messages: readonly OutboxMessage[],
): Promise<void> {
  const isStored = `${byKey("m", "run_id", 'c."runId"')} and m.sequence = c.sequence`;
  const text = `with input as (
      select c.*, message
      from json_array_elements($2::text::json) as message,
        json_to_record(message) as c ("runId" text, sequence integer, status text, "availableAt" bigint)
    ),
    published as (
      delete from ${session.schema}.outbox_messages m using input c where c.status = 'published' and ${isStored}
    )
    update ${session.schema}.outbox_messages m
    set status = c.status, available_at = c."availableAt", message = c.message
    from input c
    where c.status <> 'published' and ${isStored}`;
  await session.run({ text, values: [environment, JSON.stringify(messages)] });
}

export async function listOutbox(session: Session, { environment }: Scope, limit: number): Promise<OutboxMessage[]> {
  const text = `select message, status, available_at
    from ${session.schema}.outbox_messages
    where environment = $1
    order by requested_at, run_id, sequence
    limit $2::integer`;
  return (await rowsOf(session, { text, values: [environment, limit], adHoc: true })).map(toMessage);
}

function toMessage([message, status, availableAt]: Row): OutboxMessage {
  return { ...message as object, status, availableAt } as OutboxMessage;
}
