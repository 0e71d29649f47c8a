import type { Stall, StallReason } from "../contracts/stall.ts";
import type { Engine } from "../engine/engine.ts";
import { messageOf } from "../values/failure.ts";
import { Input } from "../values/input.ts";
import { counted, show } from "../values/text.ts";
import { readBacklog } from "./backlog.ts";
import { backlogStalls } from "./backlog_stalls.ts";
import { type Deployment, readDeployment } from "./deployment.ts";
import { checkKeys, surveyKeys } from "./key_findings.ts";
import { listCodeSchedules, type ScheduleStatus } from "./schedules.ts";
import { isDeclared, outboxStalls, tickPatienceMs, whyOverdue, workerStalls } from "./stalls.ts";
import { storedScheduleStalls } from "./stored_schedule_stalls.ts";
import { undecryptedStalls } from "./undecrypted_runs.ts";

/** One thing that `diagnose()` found. */
export interface Finding {
  /** What was looked at. */
  readonly check: "connection" | "schema" | "tasks" | "workers" | "schedules" | "outbox" | "encryption";
  /** A `problem` keeps work from being done. A `warning` may be meant, or could not be made sure of. */
  readonly level: "ok" | "warning" | "problem";
  /** What was found, for a person. */
  readonly message: string;
}

/** Options of `diagnose()`. */
export interface DiagnoseOptions {
  /** Also say which encryption keys the stored runs need. That reads every run, with its history and its journal. */
  readonly keys?: boolean;
}

/** How many runs of a queue a store that reads each one must count. A person has asked, and can wait a few seconds. */
const backlogLimit = 1_000_000;
/** How many wakeups one read looks at. Dead letters gather at the head of the outbox. */
const outboxSample = 1000;

/** Looks for what keeps work from being done. It changes nothing, and so never migrates the store. */
export async function diagnose(engine: Engine, options: DiagnoseOptions = {}): Promise<Finding[]> {
  const input = new Input("diagnose");
  const keys = input.boolean("keys", input.options("options", options, ["keys"]).keys ?? false);
  const findings = await checkStore(engine);
  if (findings.some(({ level }) => level === "problem")) return findings;
  try {
    const deployment = await readDeployment(engine);
    findings.push(...await checkRuns(engine, deployment));
    findings.push(...await checkSchedules(engine, deployment));
    findings.push(...await checkOutbox(engine));
    findings.push(...(await undecryptedStalls(engine)).map((stall) => fromStall("encryption", stall)));
    findings.push(...await checkKeys(engine, deployment));
    if (keys) findings.push(...await surveyKeys(engine));
  } catch (error) {
    findings.push(found("connection", "problem", messageOf(error)));
  }
  return findings;
}

async function checkStore({ store }: Engine): Promise<Finding[]> {
  const { storage } = store.lane;
  const connected = found("connection", "ok", `Storage ${show(storage.name)} answers.`);
  try {
    const format = await storage.migrate?.({ dryRun: true });
    if (format?.from === 0) {
      return [found("schema", "problem", "The store has no Runlane tables. Use `runlane migrate`.")];
    }
    if (format && format.from < format.to) {
      const message = `Format version ${format.from}, and this Runlane needs ${format.to}. Use \`runlane migrate\`.`;
      return [connected, found("schema", "problem", message)];
    }
    await store.ready();
    const own = await store.call(async (storage, scope) => await storage.diagnose?.(scope) ?? []);
    if (!format) return joinPassed([connected, ...own]);
    const age = format.from === format.to ? "the current one" : `which a Runlane of format ${format.to} may still use`;
    return joinPassed([connected, found("schema", "ok", `Format version ${format.from}, ${age}.`), ...own]);
  } catch (error) {
    return [found("connection", "problem", messageOf(error))];
  }
}

/** All that is well with one check is one finding, so a healthy deployment has the same findings on every store. */
function joinPassed(findings: readonly Finding[]): Finding[] {
  const joined: Finding[] = [];
  for (const finding of findings) {
    const index = joined.findIndex(({ check, level }) => check === finding.check && level === "ok");
    if (finding.level !== "ok" || index < 0) joined.push(finding);
    else joined[index] = found(finding.check, "ok", `${joined[index]!.message} ${finding.message}`);
  }
  return joined;
}

async function checkRuns(engine: Engine, deployment: Deployment): Promise<Finding[]> {
  const backlog = await readBacklog(engine, backlogLimit);
  const stalls = [
    ...backlogStalls(backlog, { deployment, now: engine.clock.now(), workerPatienceMs: 0 }),
    ...workerStalls(deployment),
  ];
  const of = (check: Finding["check"], isOf: (reason: StallReason) => boolean, otherwise: Finding): Finding[] => {
    const findings = stalls.filter(({ reason }) => isOf(reason)).map((stall) => fromStall(check, stall));
    return findings.length > 0 ? findings : [otherwise];
  };
  const ofTasks = deployment.taskIds.size === 0 && backlog.some(({ due, paused }) => due > 0 && !paused)
    ? found("tasks", "warning", "Cannot tell which tasks are registered: no worker has said.")
    : found("tasks", "ok", "No due run is of an unregistered task.");
  const overridden = Array.from(
    deployment.overriddenQueues,
    (name) => ` The limits of queue ${show(name)} are overridden.`,
  );
  const ofWorkers = found(
    "workers",
    "ok",
    `${counted(deployment.workers.length, "live worker")}.${overridden.join("")}`,
  );
  return [
    ...of("tasks", (reason) => reason === "unknown_task", ofTasks),
    ...of("workers", (reason) => reason !== "unknown_task", ofWorkers),
  ];
}

async function checkSchedules(engine: Engine, deployment: Deployment): Promise<Finding[]> {
  const schedules = (await listCodeSchedules(engine)).filter(({ enabled, paused }) => enabled && !paused);
  const neglected = schedules.flatMap((schedule) =>
    neglect(schedule, isDeclared(engine, deployment, schedule), engine.clock.now()) ?? []
  );
  const stored = await storedScheduleStalls(engine, deployment, tickPatienceMs);
  neglected.push(...stored.map((stall) => fromStall("schedules", stall)));
  if (neglected.length > 0) return neglected;
  const others = (await engine.schedules.groups()).length > 0 ? " in the code and others in the store" : "";
  return [found("schedules", "ok", `${counted(schedules.length, "enabled schedule")}${others}, none overdue.`)];
}

function neglect({ id, ticked, dueSince }: ScheduleStatus, isDeclared: boolean, now: number): Finding | undefined {
  if (!ticked) {
    const advice = "Start a worker with maintenance, as `runlane work --maintenance` does.";
    return found("schedules", isDeclared ? "problem" : "warning", `Nothing has ticked schedule ${show(id)}. ${advice}`);
  }
  if (!dueSince || now - dueSince.getTime() <= tickPatienceMs / 2) return undefined;
  const overdue = `Schedule ${show(id)} has been due since ${dueSince.toISOString()}.`;
  if (!isDeclared) return found("schedules", "warning", `${overdue} Nothing ticks it, or a deploy removed it.`);
  const level = now - dueSince.getTime() <= tickPatienceMs ? "warning" : "problem";
  return found("schedules", level, `${overdue} ${whyOverdue}`);
}

async function checkOutbox(engine: Engine): Promise<Finding[]> {
  const { store } = engine;
  if (!store.lane.storage.capabilities.persistsOutbox) return [];
  const unsent = (await outboxStalls(engine)).map((stall) => fromStall("outbox", stall));
  const stored = await store.retrying((storage, scope) => storage.listOutbox(scope, outboxSample));
  const dead = stored.filter(({ status }) => status === "dead_lettered");
  const last = dead.at(-1);
  if (!last) return unsent.length > 0 ? unsent : [found("outbox", "ok", "No dead letters.")];
  const letters = `${dead.length < outboxSample ? "" : "at least "}${counted(dead.length, "dead letter")}`;
  return [...unsent, found("outbox", "warning", `${letters}, the last for run ${show(last.runId)}: ${last.error}`)];
}

function fromStall(check: Finding["check"], { level, message }: Stall): Finding {
  return found(check, level, message);
}

function found(check: Finding["check"], level: Finding["level"], message: string): Finding {
  return { check, level, message };
}
