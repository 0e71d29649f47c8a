import type { EventRecord } from "../contracts/records.ts";
import type { Actor } from "../contracts/run.ts";

/** 0 is the system, a string is a worker's id, and any other actor is itself. */
type PackedActor = 0 | string | Actor;

/** An event in few bytes. The last two items are there only where they are needed. This is a stored format. */
export type PackedEvent = [
  sequence: number,
  occurredAt: number,
  typeAfterRun: string,
  actor?: PackedActor,
  fields?: object,
];

/** The JSON text of a {@link PackedEvent}. */
export function packEvent({ sequence, occurredAt, type, actor, ...fields }: EventRecord): string {
  const who = packActor(actor);
  const rest = JSON.stringify(fields);
  const tail = rest !== "{}" ? `,${who},${rest}` : who === "0" ? "" : `,${who}`;
  return `[${sequence},${occurredAt},"${type.slice("run.".length)}"${tail}]`;
}

/** The event that was packed. */
export function unpackEvent([sequence, occurredAt, type, who = 0, fields]: PackedEvent): EventRecord {
  const actor = who === 0 ? { type: "system" } : typeof who === "string" ? { type: "worker", id: who } : who;
  return { sequence, occurredAt, type: `run.${type}`, actor, ...fields } as EventRecord;
}

function packActor(actor: Actor): string {
  if (actor.id === undefined) return actor.type === "system" ? "0" : JSON.stringify(actor);
  return JSON.stringify(actor.type === "worker" ? actor.id : actor);
}
