import assert from "node:assert/strict";
import { testOnMemory } from "../../tests/on_memory.ts";
import { Policy, task } from "../mod.ts";
import { t } from "../schema/mod.ts";
import { assertRefused } from "../testing/lane/assertions.ts";

const [ann, bob, admin] = [{ id: "ann" }, { id: "bob" }, { id: "root", roles: ["admin"] }];
const ownerOrAdmin = Policy.or([Policy.owner(), Policy.roles(["admin"])]);
const failing = (policies, more) =>
  task({
    id: "job",
    policies,
    ...more,
    run: (_, context) => context.save("step", () => Promise.reject(new Error("It broke."))),
  });
const calls = {
  events: [],
  attempts: [],
  steps: [],
  logs: [],
  result: [],
  send: ["name"],
  cancel: [],
  retry: [],
  rerun: [],
};

testOnMemory("another's run answers every call exactly as a missing one does", async (f) => {
  const app = f.runtime({ tasks: [failing(Policy.owner())] });
  const answers = (runs) =>
    Promise.all(
      Object.entries(calls).map(async ([name, rest]) => {
        const { message, meta } = await assertRefused(runs[name]("the-run", ...rest), "run_not_found");
        return { message, meta };
      }),
    );
  const missing = await answers(app.as(ann).runs);
  await app.as(ann).trigger("job", 1, { runId: "the-run", singletonKey: "one" });
  assert.equal(await app.as(bob).runs.findActive({ singletonKey: "one" }), undefined);
  assert.equal((await app.as(ann).runs.findActive({ singletonKey: "one" })).id, "the-run");
  await app.drain();
  for (const caller of [bob, {}]) {
    assert.equal(await app.as(caller).runs.get("the-run"), undefined);
    assert.deepEqual(await answers(app.as(caller).runs), missing);
  }
});

testOnMemory("edit covers send, cancel, retry and rerun, and the last two need create as well", async (f) => {
  const show = Policy.custom("all", () => "ALLOW");
  const app = f.runtime({ tasks: [failing({ show, edit: ownerOrAdmin, create: Policy.owner() })] });
  const { run } = await app.as(ann).trigger("job", 1);
  for (const name of ["send", "cancel", "retry", "rerun"]) {
    await assertRefused(app.as(bob).runs[name](run.id, ...calls[name]), "forbidden", /edit/);
    await assertRefused(app.as({}).runs[name](run.id, ...calls[name]), "unauthenticated");
  }
  assert.equal((await app.runs.get(run.id)).eventSequence, 2);
  await app.as(admin).runs.send(run.id, "name");
  await app.drain();
  for (const name of ["retry", "rerun"]) {
    await assertRefused(app.as(admin).runs[name](run.id), "forbidden", /create/);
    assert.equal((await app.as(ann).runs[name](run.id)).owner, "ann");
  }
});

testOnMemory("retry and rerun cannot make a run that the caller could not trigger", async (f) => {
  const create = Policy.if({ meta: { path: "plan", eq: "pro" } }, Policy.roles(["admin"]), Policy.public());
  const app = f.runtime({ tasks: [failing({ create, default: ownerOrAdmin })] });
  const { run } = await app.as(ann).trigger("job", 1);
  await app.drain();
  const meta = { plan: "pro" };
  for (const name of ["retry", "rerun"]) {
    await assertRefused(app.as(ann).runs[name](run.id, { meta }), "forbidden", /create/);
    assert.deepEqual((await app.as(admin).runs[name](run.id, { meta })).meta, meta);
  }
  assert.equal((await app.runs.list()).data.length, 3);
});

testOnMemory("a parent's steps show of a child's output only what the child's policies allow", async (f) => {
  const output = t.struct({ name: t.string(), score: t.integer().withPolicy(Policy.roles(["admin"])) });
  const whole = { name: "a", score: 7 };
  const guarded = task({ id: "guarded", policies: ownerOrAdmin, output, run: () => whole });
  const hidden = task({ id: "hidden", run: () => whole });
  const run = async (_, context) => void [await context.call(guarded), await context.call(hidden)];
  const app = f.runtime({ tasks: [guarded, hidden, task({ id: "parent", policies: ownerOrAdmin, run })] });
  const { run: { id } } = await app.as(ann).trigger("parent");
  await app.drain();
  const results = async ({ runs }) =>
    (await runs.steps(id)).filter(({ kind }) => kind === "result").map((it) => it.output);
  assert.deepEqual(await results(app.as(ann)), [{ name: "a" }, undefined]);
  assert.deepEqual(await results(app.as(admin)), [whole, undefined]);
  assert.deepEqual(await results(app), [whole, whole]);
});

testOnMemory("a child's singleton conflict does not name the holder to the parent's caller", async (f) => {
  const child = task({ id: "child", singletonKey: "hidden-key", run() {} });
  const parent = task({ id: "parent", policies: Policy.owner(), run: (_, context) => context.call(child) });
  const app = f.runtime({ tasks: [parent, child] });
  await app.trigger(child, undefined, { runId: "hidden-run", delay: "1h" });
  const { runs, trigger } = app.as(ann);
  const { run: { id } } = await trigger(parent);
  await app.drain();
  const { message, meta } = await assertRefused(runs.result(id), "storage_conflict", /another active run/);
  const read = await Promise.all(["get", "events", "attempts", "steps"].map((name) => runs[name](id)));
  assert.doesNotMatch(JSON.stringify([message, meta, read]), /hidden/);
  assert.equal((await app.runs.get(id)).failure.meta.runId, "hidden-run");
});

testOnMemory("an error within a logged or thrown value brings no stack with it", async (f) => {
  const run = (_, { logger }) => {
    const errors = [new Error("It broke.", { cause: new Error("Why.") })];
    logger.debug("Failed.", { errors });
    throw { errors };
  };
  const app = f.runtime({ tasks: [task({ id: "job", policies: Policy.owner(), run })] });
  const { runs, trigger } = app.as(ann);
  const { run: { id } } = await trigger("job");
  await app.drain();
  for (const text of [(await runs.get(id)).failure.message, (await runs.logs(id))[0].fields.errors]) {
    assert.match(text, /It broke.*Why/);
    assert.doesNotMatch(text, /caller_runs_test/);
  }
});

testOnMemory("a caller sees no stack, lease, trace, worker or other caller", async (f) => {
  const gate = f.gate();
  const held = task({ id: "held", policies: ownerOrAdmin, run: () => gate.pass() });
  const app = f.runtime({ tasks: [failing(ownerOrAdmin), held], workerId: "hidden-worker" });
  const { runs, trigger } = app.as(ann);
  const { run: { id } } = await trigger("job", 1, { traceCarrier: { traceparent: "hidden-trace" } });
  await app.as({ id: "hidden-admin", roles: ["admin"] }).runs.send(id, "name");
  await runs.send(id, "name");
  await app.drain();
  const { run: running } = await trigger(held);
  app.worker();
  await gate.reached();

  const read = async (runs) =>
    JSON.stringify([
      ...await Promise.all(["get", "events", "attempts", "steps"].map((name) => runs[name](id))),
      await runs.list(),
      await runs.cancel(running.id),
    ]);
  const revealing = [/hidden-worker/, /hidden-trace/, /hidden-admin/, /"stack"/, /"token"/];
  const [own, whole] = [await read(runs), await read(app.runs)];
  assert.deepEqual(revealing.map((text) => [text.test(own), text.test(whole)]), revealing.map(() => [false, true]));
  assert.match(own, /"actor":{"type":"operator","id":"ann"}/);
  const error = await assertRefused(runs.result(id), "task_failed", /It broke/);
  assert.doesNotMatch(error.stack, /context\.save|workflow\/work/);
});

testOnMemory("a singleton key's holder is named only to a caller who may see it", async (f) => {
  const app = f.runtime({ tasks: [failing(Policy.owner(), { singletonKey: "one" })] });
  const { run: failed } = await app.as(bob).trigger("job", 1);
  await app.drain();
  const { run } = await app.as(ann).trigger("job", 1);
  assert.equal((await assertRefused(app.as(ann).trigger("job", 1), "storage_conflict")).meta.runId, run.id);
  for (const call of [app.as(bob).trigger("job", 1), app.as(bob).runs.retry(failed.id)]) {
    const { message, meta } = await assertRefused(call, "storage_conflict", /another active run/);
    assert.deepEqual([message.includes(run.id), meta], [false, {}]);
  }
});

testOnMemory("a repeated trigger tells a caller who may not see the run nothing but its id", async (f) => {
  const job = task({ id: "job", policies: { create: Policy.public() }, run: () => "secret" });
  const app = f.runtime({ tasks: [job] });
  for (const caller of [ann, {}]) {
    const start = (payload) => app.as(caller).trigger(job, payload, { idempotencyKey: "k" });
    const { run } = await start(1);
    await app.drain();
    assert.deepEqual(await start(1), { run, outcome: "returned_existing" });
  }
  await assertRefused(app.as({}).trigger(job, 2, { idempotencyKey: "k" }), "storage_conflict", /in use/);
});

testOnMemory("a run keeps its caller's id and roles and nothing else, and passes them to its children", async (f) => {
  const child = task({ id: "child", run: (_, context) => context.caller });
  const parent = task({ id: "parent", policies: Policy.public(), run: (_, context) => context.call(child) });
  const app = f.runtime({ tasks: [parent, child] });
  const starters = [app.as({ ...admin, token: "x" }), app.as(ann), app.as({ email: "a@example.com" }), app];
  const runs = await Promise.all(starters.map(async (who) => (await who.trigger(parent)).run));
  await app.drain();
  assert.deepEqual(await Promise.all(runs.map(({ id }) => app.runs.result(id))), [admin, ann, {}, {}]);
  assert.equal((await app.runs.list({ parentRunId: runs[0].id })).data[0].owner, "root");
});

testOnMemory("a run that its outcome hides is not given to the caller who waited for it", async (f) => {
  const whileActive = Policy.if({ status: { eq: "ONGOING" } }, Policy.public());
  const app = f.runtime({ tasks: [task({ id: "job", policies: whileActive, run: () => "secret" })] });
  const { run } = await app.as(ann).trigger("job");
  const waiting = assertRefused(app.as(ann).runs.result(run.id), "run_not_found");
  await app.as(ann).runs.get(run.id);
  await app.drain();
  await waiting;
});

testOnMemory("a caller's page of large runs ends early, and its cursor leads to the rest", async (f) => {
  const app = f.runtime({ tasks: [failing(Policy.owner())] });
  const { runs, trigger } = app.as(ann);
  const ids = [];
  for (let n = 0; n < 130; n++) ids.push((await trigger("job", n < 120 ? n : "x".repeat(3_000_000))).run.id);

  const first = await runs.list({ limit: 1000, sortDirection: "asc" });
  const second = await runs.list({ limit: 1000, sortDirection: "asc", cursor: first.nextCursor });
  assert.deepEqual([first.data.length, second.nextCursor], [126, undefined]);
  assert.deepEqual([...first.data, ...second.data].map(({ id }) => id), ids);
});

testOnMemory("tags and debounce keys do not give away a withheld field", async (f) => {
  const secret = Policy.on({ create: Policy.public(), show: Policy.roles(["admin"]), list: Policy.roles(["admin"]) });
  const pay = task({
    id: "pay",
    policies: Policy.or([Policy.owner(), Policy.custom("admin", ({ id }) => id === "root" ? "ALLOW" : "DENY")]),
    schema: t.struct({ salary: t.integer().withPolicy(secret) }),
    tags: ({ salary }) => [`${salary}`],
    debounce: { key: ({ salary }) => `${salary}`, delay: 0 },
    run() {},
  });
  const app = f.runtime({ tasks: [pay] });
  const { run } = await app.as(ann).trigger(pay, { salary: 7 });
  const seenBy = async (caller) => {
    const { tags, debounceKey } = await app.as(caller).runs.get(run.id);
    return [tags, debounceKey, (await app.as(caller).runs.list({ tags: ["7"] })).data.length];
  };
  assert.deepEqual([await seenBy(ann), await seenBy(admin)], [[undefined, undefined, 0], [["7"], "7", 1]]);
});
