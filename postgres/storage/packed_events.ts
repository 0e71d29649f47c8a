import type { Actor, RunLease } from "@runlane/core";
import type { EventRecord } from "@runlane/core/adapter";

/*
 * A run's events are text that SQL can append to: each a JSON list followed by a comma. The row is rewritten at every
 * change, so the text is kept short. This is a stored format.
 *
 *   [sequence, occurredAt, type without "run.", actor, other fields]   the last two only where needed
 *   [sequence, occurredAt, attempt, workerId, token, expiresAt]        a claim, which stands for two events
 *
 * An actor is 0 for the system, a string for a worker, and otherwise itself.
 */
type PackedActor = 0 | string | Actor;
type Packed = [sequence: number, occurredAt: number, type: string, actor?: PackedActor, fields?: object];
type PackedClaim = [
  sequence: number,
  occurredAt: number,
  attempt: number,
  workerId: string,
  token: string,
  expiresAt: number,
];

export function packEvents(events: readonly EventRecord[]): string {
  let text = "";
  for (const { sequence, occurredAt, type, actor, ...fields } of events) {
    const who = packActor(actor);
    const rest = JSON.stringify(fields);
    const tail = rest !== "{}" ? `,${who},${rest}` : who === "0" ? "" : `,${who}`;
    text += `[${sequence},${occurredAt},"${type.slice("run.".length)}"${tail}],`;
  }
  return text;
}

/** The end of a packed claim, which is the same for every run of it. SQL writes the first three fields. */
export function packClaimTail({ workerId, token, expiresAt }: RunLease<number>): string {
  return `,${JSON.stringify([workerId, token, expiresAt]).slice(1)},`;
}

export function unpackEvents(text: string): EventRecord[] {
  return (JSON.parse(`[${text.slice(0, -1)}]`) as (Packed | PackedClaim)[]).flatMap((packed): EventRecord[] => {
    if (typeof packed[2] === "string") {
      const [sequence, occurredAt, type, actor = 0, fields] = packed as Packed;
      return [{ sequence, occurredAt, type: `run.${type}`, actor: unpackActor(actor), ...fields } as EventRecord];
    }
    const [sequence, occurredAt, attempt, workerId, token, expiresAt] = packed as PackedClaim;
    const actor = unpackActor(workerId);
    return [
      { sequence, occurredAt, type: "run.lease_claimed", actor, lease: { workerId, token, expiresAt } },
      { sequence: sequence + 1, occurredAt, type: "run.started", actor, attempt },
    ];
  });
}

function packActor(actor: Actor): string {
  if (actor.id === undefined) return actor.type === "system" ? "0" : JSON.stringify(actor);
  return JSON.stringify(actor.type === "worker" ? actor.id : actor);
}

function unpackActor(actor: PackedActor): Actor {
  if (actor === 0) return { type: "system" };
  return typeof actor === "string" ? { type: "worker", id: actor } : actor;
}
