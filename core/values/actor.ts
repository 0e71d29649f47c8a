import { type Actor, ActorType, type TraceCarrier } from "../contracts/run.ts";
import type { Input } from "./input.ts";

/** The most headers in a trace carrier. A trace needs two or three, and a wakeup must stay small. */
const maxTraceHeaders = 16;

/** A checked copy of an `actor` option. */
export function readActor(input: Input, actor: Actor | undefined, fallback: Actor): Actor {
  if (actor === undefined) return fallback;
  input.options("actor", actor, ["type", "id"]);
  const type = input.oneOf("actor.type", actor.type, Object.values(ActorType));
  return actor.id === undefined ? { type } : { type, id: input.id("actor.id", actor.id) };
}

/** A checked copy of a `traceCarrier` option. */
export function readTraceCarrier(input: Input, carrier: TraceCarrier | undefined): TraceCarrier | undefined {
  if (carrier === undefined) return undefined;
  const headers = Object.entries(input.object("traceCarrier", carrier)).filter(([, value]) => value !== "");
  if (headers.length > maxTraceHeaders) {
    input.refuse(`traceCarrier has ${headers.length} headers, and the limit is ${maxTraceHeaders}.`, "limit_exceeded");
  }
  return Object.fromEntries(
    headers.map(([name, value]) => [input.id("a traceCarrier header", name), input.key(`traceCarrier.${name}`, value)]),
  );
}
