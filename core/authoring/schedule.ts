import { Cron } from "croner";
import type { Duration } from "../values/duration.ts";
import { messageOf } from "../values/failure.ts";
import { Input } from "../values/input.ts";
import { show } from "../values/text.ts";
import { type Queue, queueName } from "./queue.ts";

/** When a task runs by itself. Give exactly one of `cron`, `every` and `runAt`. */
export interface Schedule<Payload = unknown> {
  /** Unique within an environment. The store remembers by it what has fired. */
  readonly id: string;
  /** A cron expression of five fields, or six with seconds first. */
  readonly cron?: string;
  /** The IANA time zone of `cron`. The default is UTC. */
  readonly timeZone?: string;
  /** A fixed interval. */
  readonly every?: Duration;
  /** One time. If that is past, it fires once, at the first tick. */
  readonly runAt?: Date | string;
  /** The payload of each run. */
  readonly payload?: Payload;
  /** The queue of each run, in place of the task's. */
  readonly queue?: Queue | string;
  /** Whether it fires. What passes while it is off is not made up for. */
  readonly enabled?: boolean;
  /** It fires at occurrences after this time. The default is the creation of the first runtime that ticks it. */
  readonly startAt?: Date | string;
  /** How many of the latest missed occurrences fire after downtime. The default is 1. */
  readonly catchUp?: number;
}

/** When a schedule's occurrences are. */
export type Timing =
  | { readonly type: "cron"; readonly cron: Cron }
  | { readonly type: "every"; readonly everyMs: number }
  | { readonly type: "once"; readonly at: number };

/** A schedule whose options have been checked. */
export interface ResolvedSchedule {
  readonly id: string;
  readonly timing: Timing;
  /** JSON text of the options that decide when it fires. It changes when a deploy changes them. */
  readonly fingerprint: string;
  readonly payload: unknown;
  readonly queue?: string;
  readonly enabled: boolean;
  readonly startAt?: number;
  readonly catchUp: number;
}

const known = ["id", "cron", "timeZone", "every", "runAt", "payload", "queue", "enabled", "startAt", "catchUp"];
const maxCatchUp = 10_000;
/** Checking an expression and its zone is slow, and thousands of stored schedules share a few. */
const crons = new Map<string, Cron>();
const maxCrons = 1000;

/** Checks a schedule's options. */
export function resolveSchedule(
  schedule: Schedule,
  input: Input = new Input(`define schedule ${show(schedule?.id)}`, "configuration_invalid"),
): ResolvedSchedule {
  input.options("options", schedule, known);
  const timing = resolveTiming(input, schedule);
  const enabled = input.boolean("enabled", schedule.enabled ?? true);
  const startAt = schedule.startAt === undefined ? undefined : input.time("startAt", schedule.startAt);
  const when = timing.type === "cron"
    ? { type: "cron", cron: schedule.cron, timeZone: schedule.timeZone ?? "UTC" }
    : timing;
  return {
    id: input.id("id", schedule.id),
    timing,
    fingerprint: JSON.stringify({ ...when, startAt, enabled }),
    payload: schedule.payload,
    queue: schedule.queue === undefined ? undefined : queueName(input, "queue", schedule.queue),
    enabled,
    startAt,
    catchUp: input.integer("catchUp", schedule.catchUp ?? 1, 1, maxCatchUp),
  };
}

/** A schedule that has the timing of this fingerprint, and no other option. */
export function scheduleFromFingerprint(id: string, fingerprint: string): ResolvedSchedule {
  const { cron, timeZone, everyMs: every, at, startAt, enabled } = JSON.parse(fingerprint);
  const date = (time?: number): Date | undefined => time === undefined ? undefined : new Date(time);
  return resolveSchedule({ id, cron, timeZone, every, runAt: date(at), startAt: date(startAt), enabled });
}

function resolveTiming(input: Input, { cron, timeZone, every, runAt, startAt }: Schedule): Timing {
  if ([cron, every, runAt].filter((option) => option !== undefined).length !== 1) {
    input.refuse("it needs exactly one of cron, every and runAt.");
  }
  if (cron !== undefined) return { type: "cron", cron: parseCron(input, cron, timeZone ?? "UTC") };
  if (timeZone !== undefined) input.refuse("timeZone goes with cron only.");
  if (every !== undefined) return { type: "every", everyMs: input.duration("every", every, 1) };
  if (startAt !== undefined) input.refuse("startAt goes with cron or every, not with runAt.");
  return { type: "once", at: input.time("runAt", runAt) };
}

function parseCron(input: Input, expression: string, timeZone: string): Cron {
  const key = typeof expression === "string" && typeof timeZone === "string" ? `${timeZone}\n${expression}` : "";
  if (crons.has(key)) return crons.get(key)!;
  try {
    new Intl.DateTimeFormat("en", { timeZone: input.id("timeZone", timeZone) });
  } catch {
    input.expected("timeZone", `an IANA time zone such as "Europe/Paris"`, timeZone);
  }
  // Croner would read text with a colon as a single date.
  if (input.text("cron", expression).includes(":")) input.expected("cron", "a cron expression", expression);
  let cron: Cron;
  try {
    cron = new Cron(expression, { timezone: timeZone });
  } catch (error) {
    const reason = messageOf(error).replace(/^CronPattern: /, "");
    return input.refuse(`the cron expression ${show(expression)} is not valid: ${reason}`);
  }
  if (!cron.nextRun(new Date(0))) input.refuse(`the cron expression ${show(expression)} matches no date.`);
  if (crons.size === maxCrons) crons.clear();
  crons.set(key, cron);
  return cron;
}
