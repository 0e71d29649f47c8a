import assert from "node:assert/strict";
import { assertRefused } from "../../core/testing/lane/assertions.ts";
import type { TestRuntime } from "../../core/testing/lane/fixture.ts";
import type { StorageMethod } from "../../core/testing/lane/link.ts";
import { type Ending, type ModelRun, type Request, rules } from "./model.ts";
import type { Handler, HeldAttempt, World } from "./world.ts";

/** Does one thing to the runtimes and to the model, and checks that both answer alike. */
type Operation = (world: World) => Promise<void> | void;

/** Now and then, has the next call fail before or after the store applies it. Answers whether it was applied. */
function disturb({ dice }: World, { link }: TestRuntime, method: StorageMethod): boolean {
  if (!dice.chance(0.04)) return false;
  const applied = dice.chance(0.75);
  if (applied) link.loseAnswer(method);
  else link.refuse(method, 1);
  return applied;
}

async function trigger(world: World): Promise<void> {
  const { dice, model } = world;
  const debounceKey = world.has("debouncesRuns") ? dice.pick([undefined, undefined, undefined, "a", "b"]) : undefined;
  const request: Request = {
    debounceKey,
    payload: dice.pick([1, 2, 3, 4, 5]),
    tags: world.has("indexesTags") ? dice.pick([undefined, ["a"], ["b"], ["a", "b"]]) : undefined,
    ...world.has("keepsRunOptions") && {
      startWithin: debounceKey ? undefined : dice.pick([undefined, undefined, rules.waitMs, rules.leaseMs]),
      maxAttempts: dice.pick([undefined, undefined, 1, 4]),
    },
    queue: dice.pick(world.queueNames),
    priority: dice.pick([0, 0, 0, 1, -1]),
    delay: dice.pick([0, 0, 0, 1, rules.waitMs]),
    idempotencyKey: dice.pick([undefined, undefined, undefined, "a", "b"]),
    idempotencyKeyTTL: dice.pick([0, rules.waitMs, rules.leaseMs]),
    singletonKey: debounceKey ? undefined : dice.pick([undefined, undefined, undefined, "a", "b"]),
    concurrencyKey: dice.pick([undefined, "a", "a"]),
  };
  const runtime = world.anyRuntime();
  disturb(world, runtime, "create");
  const { debounceKey: key, delay, maxAttempts, ...options } = request;
  const retry = maxAttempts ? { maxAttempts, backoff: rules.waitMs } : undefined;
  const timing = key ? { debounce: { key, delay, maxDelay: rules.maxDelayMs } } : { delay };
  const [result] = await runtime.triggerMany("work", [{ ...options, ...timing, retry }]);
  const existing = model.idempotencyHolder(request.idempotencyKey);
  const rival = model.singletonHolder(request.singletonKey);
  if (existing) assert.deepEqual([result?.outcome, result?.run?.id], ["returned_existing", existing.id]);
  else if (rival) assert.deepEqual([result?.outcome, result?.error?.meta.runId], ["conflict", rival.id]);
  else {
    const updated = model.debounce(request);
    const run = updated ?? model.add(result!.run!.id, request);
    assert.deepEqual([result?.outcome, result?.run?.id], [updated ? "updated_existing" : "created", run.id]);
  }
}

async function start(world: World): Promise<void> {
  const { model } = world;
  const runtime = world.anyRuntime();
  model.recoverLeases();
  const isAnswerLost = disturb(world, runtime, "claim");

  const called = new Promise<Handler>((resolve) => world.onHandler = resolve);
  // No heartbeat comes by itself within a test: `report` is the only one.
  const executing = runtime.executeNext({ leaseDuration: rules.leaseMs, heartbeatInterval: rules.leaseMs - 1 });
  const handler = await Promise.race([called, executing.then(() => undefined)]);
  world.onHandler = undefined;
  await world.learnIds();
  const expired = handler ? undefined : await executing;
  const claimedId = handler?.context.runId ?? expired?.id;
  // A claim whose answer is lost leaves a lease that nobody holds, as a worker that dies does.
  if (isAnswerLost) model.claim(await unheardOf(world, claimedId));
  const run = model.claim(claimedId);
  if (run?.isLate) {
    assert.deepEqual([expired?.id, expired?.failure?.code], [run.id, "expired"]);
    return model.end(run, "give up");
  }
  const settled = executing.catch((error) => assert.equal(error.code, "run_not_found"));
  if (handler) world.held.add({ ...handler, run: run!, runtime, settled });
  assert.deepEqual([claimedId, handler?.context.attempt], [run?.id, run?.counters.attempts]);
}

/** The id of a run that the store has leased and the model has not, other than that of the handler. */
async function unheardOf({ model, runtimes }: World, handled: string | undefined): Promise<string | undefined> {
  const { data } = await runtimes[0]!.runs.list({ statuses: ["running"], limit: 1000 });
  const isNew = (id: string): boolean => model.runs.some((run) => run.id === id && run.leaseEnd === undefined);
  return data.find(({ id }) => id !== handled && isNew(id))?.id;
}

/** Lets a held handler end. One that has lost its lease must change nothing, and must have been told. */
export async function finish(world: World, attempt: HeldAttempt, ending: Ending): Promise<void> {
  const { run, runtime, context } = attempt;
  const holds = world.model.holds(run, context.attempt);
  world.held.delete(attempt);
  if (holds && run.status === "running") assert.equal(context.signal.aborted, false);
  if (holds) disturb(world, runtime, "commit");
  attempt.end(ending);
  await attempt.settled;
  if (holds) world.model.end(run, ending);
  else assert.equal(context.signal.aborted, true, "A handler that lost its lease must be aborted.");
}

async function end(world: World): Promise<void> {
  const attempt = world.dice.pick([...world.held]);
  if (attempt) {
    await finish(world, attempt, world.dice.pick(["return", "throw", "throw", "retry after", "give up", "release"]));
  }
}

async function report({ dice, model, held }: World): Promise<void> {
  const attempt = dice.pick([...held]);
  // Whether a heartbeat extends the lease of a cancelled run depends on whether a hint came first.
  if (!attempt || attempt.run.status === "cancellation_requested") return;
  const { run, context } = attempt;
  await context.progress(context.attempt);
  if (!model.holds(run, context.attempt)) return assert.equal(context.signal.aborted, true);
  run.progress = context.attempt;
  run.leaseEnd = model.now + rules.leaseMs;
}

async function cancel(world: World): Promise<void> {
  const run = world.dice.pick(world.model.runs);
  if (!run) return;
  const runtime = world.anyRuntime();
  disturb(world, runtime, "commit");
  world.model.cancel(run);
  const cancelling = runtime.runs.cancel(run.id);
  if (run.status === "succeeded" || run.status === "failed") await assertRefused(cancelling, "invalid_run_state");
  else assert.equal((await cancelling).status, run.status);
}

async function repeat(world: World): Promise<void> {
  const { dice, model } = world;
  const source = dice.pick(model.runs);
  if (!source) return;
  const way = dice.pick(["retry", "rerun"]);
  const repeating = world.anyRuntime().runs[way](source.id);
  if (way === "retry" ? source.status !== "failed" : source.finishedAt === undefined) {
    await assertRefused(repeating, "invalid_run_state");
  } else if (model.singletonHolder(source.singletonKey)) {
    await assertRefused(repeating, "storage_conflict");
  } else {
    const { queue, priority, singletonKey, concurrencyKey, tags, payload, startWithin, maxAttempts } = source;
    const request = {
      queue,
      priority,
      singletonKey,
      concurrencyKey,
      tags,
      payload,
      startWithin,
      maxAttempts,
      delay: 0,
    };
    model.add((await repeating).id, request, source.id).isHook = source.isHook;
  }
}

async function prune(world: World): Promise<void> {
  const { prunedCount } = await world.anyRuntime().runs.prune({ olderThan: rules.waitMs });
  assert.equal(prunedCount, world.model.prune(world.model.now - rules.waitMs));
}

async function listByTags(world: World): Promise<void> {
  if (!world.has("indexesTags")) return;
  const tags = world.dice.pick([["a"], ["b"], ["a", "b"]]);
  const { data } = await world.anyRuntime().runs.list({ tags, sortDirection: "asc", limit: 1000 });
  const expected = world.model.runs.filter((run) => tags.every((tag) => run.tags?.includes(tag)));
  assert.deepEqual(data.map(({ id }) => id), expected.map(({ id }) => id));
}

async function pause(world: World): Promise<void> {
  const queue = world.dice.pick(world.queueNames);
  const paused = world.dice.chance(0.3);
  await world.anyRuntime()[paused ? "pauseQueue" : "resumeQueue"](queue);
  world.model.paused[paused ? "add" : "delete"](queue);
}

async function override(world: World): Promise<void> {
  if (!world.has("sharesQueues")) return;
  const queue = world.dice.pick(world.queueNames);
  const limit = world.dice.pick([1, 2, 4, null, undefined, undefined]);
  await world.anyRuntime().setQueueLimits(queue, limit === undefined ? null : { totalConcurrencyLimit: limit });
  if (limit === undefined) world.model.overrides.delete(queue);
  else world.model.overrides.set(queue, limit);
  // This is how long the other runtimes may take to follow.
  world.fixture.clock.advance("2s");
}

/** Retention may leave a run for later, but must never take one that is young, needed, or has its key. */
async function retain(world: World): Promise<void> {
  const { model, janitor } = world;
  if (!janitor) return;
  await tick({ model, runtimes: [janitor] });
  await world.learnIds();
  const kept = new Set((await world.storedRuns()).map(({ id }) => id));
  const holdsKey = (run: ModelRun): boolean => run.idempotencyKeys.some((key) => model.idempotencyHolder(key) === run);
  model.prune(model.now - rules.waitMs, (run) => !kept.has(run.id) && !holdsKey(run));
}

async function changeSchedule(world: World): Promise<void> {
  if (!world.has("storesSchedules")) return;
  const { dice, model } = world;
  const runtime = world.anyRuntime();
  const way = dice.pick(["set", "set", "delete", "pause", "resume"] as const);
  if (way === "set") {
    await runtime.setSchedule("work", { id: "s", every: rules.waitMs, queue: "limited" });
    model.schedule ??= { through: model.now, paused: false };
  } else if (!model.schedule) {
    await assertRefused(runtime[`${way}Schedule`]("s"), "schedule_not_found");
  } else {
    await runtime[`${way}Schedule`]("s");
    if (way === "resume" && model.schedule.paused) model.fireSchedule();
    model.schedule = way === "delete" ? undefined : { ...model.schedule, paused: way === "pause" };
  }
}

async function tick({ runtimes, model }: Pick<World, "runtimes" | "model">): Promise<void> {
  const ticks = await Promise.all(runtimes.map((runtime) => runtime.tick()));
  if (!model.schedule?.paused) model.fireSchedule();
  const recovered = ticks.reduce((sum, tick) => sum + tick.leasesRecovered + tick.cancellationsFinalized, 0);
  assert.equal(recovered, model.recoverLeases());
  model.requestDeliveries();
}

function jump({ dice, fixture }: World): void {
  fixture.clock.advance(dice.pick([1, rules.waitMs - 1, rules.waitMs, rules.leaseMs - 1, rules.leaseMs]));
}

function switchHints(world: World): void {
  world.anyRuntime().link.dropsHints = world.dice.chance(0.5);
}

/** Each operation, as often as it should be chosen. */
export const operations: readonly Operation[] = [
  ...Array(6).fill(trigger),
  ...Array(8).fill(start),
  ...Array(4).fill(end),
  ...[jump, jump, report, report, repeat, repeat, cancel, prune, pause, override, tick, switchHints],
  ...[listByTags, retain, changeSchedule],
];
