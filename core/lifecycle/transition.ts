import type { RunEventBody } from "../contracts/events.ts";
import type { EventRecord, RunState, StoredValue } from "../contracts/records.ts";
import type { Actor, RunLease } from "../contracts/run.ts";
import { applyEvent } from "./apply_event.ts";

/** An event before it has its place in a history. */
export type NextEvent = RunEventBody<number, StoredValue>;

/** Events to append to a run's history, and the state that they lead to. */
export interface Transition {
  /** The state after the last event. */
  readonly state: RunState;
  /** The events, as they are stored. */
  readonly events: readonly EventRecord[];
}

/** Numbers, dates and applies events. */
export function transition(
  from: RunState | undefined,
  bodies: readonly NextEvent[],
  now: number,
  actor: Actor,
): Transition {
  // Clocks differ by a little between machines. A history's times still never run backwards.
  const occurredAt = Math.max(now, from?.updatedAt ?? now);
  let state = from;
  const events = bodies.map((body): EventRecord => {
    const event = { sequence: (state?.sequence ?? 0) + 1, occurredAt, actor, ...body };
    state = applyEvent(state, event);
    return event.type === "run.succeeded" && event.output ? { ...event, output: undefined } : event;
  });
  return { state: state!, events };
}

/** The one transition that a store applies by itself: a worker takes a due run, and its next attempt starts. */
export function claimRun(state: RunState, lease: RunLease<number>, now: number): Transition {
  const events: NextEvent[] = [{ type: "run.lease_claimed", lease }, {
    type: "run.started",
    attempt: state.attempts + 1,
  }];
  return transition(state, events, now, { type: "worker", id: lease.workerId });
}
