import assert from "node:assert/strict";
import type { FailedRun, Run, RunEvent } from "@runlane/core";
import { assertReplays } from "../../../core/testing/lane/assertions.ts";
import type { Stage } from "../stage.ts";
import { isCancelled, type Job, optionsOf, terms } from "./workload.ts";

/** A time in which something was certainly held, under a key. Its end is not part of it. */
interface Span {
  readonly key: string;
  readonly from: number;
  readonly to: number;
}

interface History {
  readonly run: Run;
  readonly events: readonly RunEvent[];
}

/** Checks the guarantees after a storm, given all that its producers said. */
export async function audit(stage: Stage, said: string): Promise<void> {
  const histories = await readHistories(stage);
  for (const { run, events } of histories.values()) {
    const outcomes = events.filter(({ type }) => /succeeded|failed|cancelled/.test(type));
    assert.deepEqual(outcomes.map(({ type }) => type), [`run.${run.status}`], run.id);
    // A handler returns the number of its attempt, so a thawed worker's output would show here.
    if (run.status === "succeeded") assert.equal(run.output, run.counters.attempts, run.id);
    else if (run.taskId !== "doomed") assert.equal(run.failure?.code, "lease_expired", run.id);
  }

  const acknowledged = new Set<string>();
  const singletons: Span[] = [];
  const lastPayloads = new Map<string, number[]>();
  for (const [, n, id, outcome, at, sequence] of said.matchAll(/^acknowledged (\S+) (\S+) (\S+) (\S+) (\S+)$/gm)) {
    if (isCancelled(Number(n)) && !histories.has(id!)) continue;
    const { run, events } = histories.get(id!) ?? assert.fail(`Run ${id} was acknowledged, and is lost.`);
    const isReplaced = events.slice(Number(sequence)).some(({ type }) => type === "run.debounced");
    // The answer to a resent trigger may show the run as a later trigger has left it.
    if (!isReplaced && !run.debounceKey) assert.equal((run.payload as Job).n, Number(n), id);
    if (!isReplaced && run.debounceKey) lastPayloads.set(run.id, [...lastPayloads.get(run.id) ?? [], Number(n)]);
    const { idempotencyKey, singletonKey: key } = optionsOf(Number(n));
    assert.equal(run.idempotencyKey, idempotencyKey);
    acknowledged.add(run.id);
    if (key && outcome === "created") singletons.push({ key, from: Number(at), to: run.finishedAt!.getTime() });
  }
  assert.ok(acknowledged.size >= 20_000, `only ${acknowledged.size} runs were acknowledged`);

  // A run that fails gives up its idempotency key.
  const keys = [...histories.values()].flatMap(({ run }) => run.status === "succeeded" && run.idempotencyKey || []);
  assert.equal(new Set(keys).size, keys.length, "an idempotency key made two runs");
  assert.equal(mostAtOnce(singletons), 1);
  assert.equal(mostAtOnce(limitedAttempts(stage, histories, "limited")), terms.concurrencyLimit);
  // A busy machine may not get as far as the limit.
  const fastest = mostAtOnce(rateWindows(histories));
  assert.ok(fastest <= terms.rateLimit.limit && fastest > terms.rateLimit.limit / 2, `${fastest} starts in a window`);
  // Only debounced runs of the open queue are in the journal. One holds its key from its first handler to its end.
  const debounced = limitedAttempts(stage, histories, "open").map((span) => ({
    ...span,
    run: histories.get(span.id)!.run,
  }))
    .filter((span, index, all) => all.findIndex(({ id }) => id === span.id) === index);
  assert.equal(
    mostAtOnce(debounced.map(({ from, run }) => ({ key: run.debounceKey!, from, to: +run.finishedAt! }))),
    1,
  );
  auditDebounce([...histories.values()], lastPayloads);
  await auditFailures(stage, [...histories.values()]);
  const occurrences = [...histories.values()].flatMap(({ run: { source, runAt, counters } }) =>
    source?.scheduleId && counters.releases === 0 ? `${source.scheduleId} ${runAt.getTime()}` : []
  );
  assert.ok(occurrences.length > terms.schedules && new Set(occurrences).size === occurrences.length);
  if (!stage.runlane.lane.storage.capabilities.sharesQueues) return;
  const shared = limitedAttempts(stage, histories, "shared");
  assert.ok(mostAtOnce(shared) <= terms.concurrencyLimit);
  assert.equal(mostAtOnce(shared.map((span) => ({ ...span, key: "all" }))), terms.totalConcurrencyLimit);
}

/** No debounced run is updated once it has started, and each has the payload of its last trigger. */
function auditDebounce(histories: readonly History[], lastPayloads: ReadonlyMap<string, number[]>): void {
  const debounced = histories.filter(({ run }) => run.debounceKey);
  for (const { run, events } of debounced) {
    const types = events.map(({ type }) => type);
    assert.ok(types.lastIndexOf("run.debounced") < types.indexOf("run.started"), run.id);
    // A trigger that failed with an outage may have been written without being acknowledged, and is then repeated.
    const payloads = lastPayloads.get(run.id);
    if (payloads) assert.ok(payloads.includes((run.payload as Job).n), run.id);
  }
  assert.ok(debounced.some(({ events }) => events.some(({ type }) => type === "run.debounced")));
}

/** Each doomed run has failed as its options say, and has exactly one hook. */
async function auditFailures({ runlane }: Stage, histories: readonly History[]): Promise<void> {
  const runs = histories.map(({ run }) => run);
  const doomed = runs.filter(({ taskId }) => taskId === "doomed");
  const hooks = runs.filter(({ taskId }) => taskId === "hook").map(({ payload }) => payload as FailedRun);
  const told = ({ id, payload, failure }: Pick<Run, "id" | "payload" | "failure">) => [id, [payload, failure]] as const;
  assert.equal(hooks.length, doomed.length);
  assert.deepEqual(new Map(hooks.map((hook) => told({ ...hook, id: hook.runId }))), new Map(doomed.map(told)));
  const retried = doomed.filter(({ tags }) => tags);
  assert.ok(retried.every(({ counters, failure }) => counters.failures === 2 || failure!.code === "lease_expired"));
  assert.ok(doomed.some(({ failure }) => failure!.code === "expired"));
  assert.equal((await runlane.runs.list({ tags: ["retried"], limit: 1000 })).data.length, retried.length);
}

/** Every run with its events, which must replay to it. */
async function readHistories(stage: Stage): Promise<Map<string, History>> {
  const histories = new Map<string, History>();
  const runs = (await stage.runs()).values();
  await Promise.all(Array.from({ length: 200 }, async () => {
    for (const run of runs) histories.set(run.id, { run, events: await assertReplays(stage.runlane, run) });
  }));
  return histories;
}

/**
 * An event is dated before it is committed. So a lease is certainly held until the time of the event that ends it, but
 * not from the time of its claim, which may have waited for its turn. It is from the start of its handler.
 */
function limitedAttempts(
  { journal }: Stage,
  histories: Map<string, History>,
  queue: string,
): (Span & { id: string })[] {
  return [...Deno.readTextFileSync(journal).matchAll(/^(\S+) (\d+) (\d+)$/gm)].flatMap(([, id, attempt, at]) => {
    // One that was cancelled has been pruned.
    const { run, events } = histories.get(id!) ?? { events: [] };
    if (run?.queue !== queue) return [];
    const start = events.findIndex((event) => event.type === "run.started" && event.attempt === Number(attempt));
    const end = events.slice(start + 1).find(({ type }) => type !== "run.cancellation_requested")!;
    return { id: id!, key: run.concurrencyKey!, from: Number(at), to: end.occurredAt.getTime() };
  });
}

/** A start counts from its claim's own time, which the end of the lease tells. */
function rateWindows(histories: Map<string, History>): Span[] {
  return [...histories.values()].filter(({ run }) => run.queue === "rated").flatMap(({ events }) => events)
    .flatMap((event) => event.type === "run.lease_claimed" ? event.lease.expiresAt.getTime() - terms.leaseMs : [])
    .map((from) => ({ key: "rated", from, to: from + terms.rateLimit.per }));
}

function mostAtOnce(spans: readonly Span[]): number {
  const edges = spans.filter(({ from, to }) => from < to)
    .flatMap(({ key, from, to }) => [{ key, at: from, step: 1 }, { key, at: to, step: -1 }])
    .sort((a, b) => a.at - b.at || a.step - b.step);
  const open = new Map<string, number>();
  let most = 0;
  for (const { key, step } of edges) {
    open.set(key, (open.get(key) ?? 0) + step);
    most = Math.max(most, open.get(key)!);
  }
  return most;
}
