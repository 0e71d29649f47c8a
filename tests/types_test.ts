// The assertions here are for the compiler. The test at the end has it check this very file.
import assert from "node:assert/strict";
import { t } from "@runlane/core/schema";
import {
  batchTask,
  type Context,
  createLocalLane,
  createRunlane,
  type FailedRun,
  NonRetryableError,
  type Run,
  type Task,
  task,
  workflow,
} from "@runlane/runlane";
// @ts-types="@types/pg"
import type pg from "pg";
import { pino } from "pino";
import type postgres from "postgres";
import * as z from "zod";

type Same<A, B> = (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true : false;

/** Compiles only for exactly that type, so that neither `any` nor `unknown` slips through. */
function is<Expected>(): <Actual>(
  value: Actual,
  ...mismatch: Same<Actual, Expected> extends true ? [] : [never]
) => void {
  return () => {};
}

for (const logger of [console, pino(), pino().child({ app: "shop" })]) {
  createRunlane({ lane: createLocalLane(), logger });
}

{
  const ofOrders = task({ id: "ofOrders", run: ({ payload }: FailedRun<{ orderId: string }>) => payload.orderId });
  const ofAny = task({ id: "ofAny", run: (failed: FailedRun) => failed.failure.code });
  const ofIds = task({ id: "ofIds", schema: z.object({ runId: z.string() }), run() {} });
  const schema = z.object({ orderId: z.string().transform(Number), note: z.string() });
  task({ id: "a", schema, onFailure: ofOrders, run: ({ orderId }) => is<number>()(orderId) });
  task({ id: "b", schema, onFailure: ofAny, run() {} });
  task({ id: "c", onFailure: ofIds, run() {} });
  task({ id: "d", onFailure: ofOrders, run: (order: { orderId: string }) => order });
  // @ts-expect-error The hook reads a field that this payload lacks.
  task({ id: "e", onFailure: ofOrders, run: (user: { userId: string }) => user });
  // @ts-expect-error The hook takes the payload itself.
  task({ id: "f", schema, onFailure: task({ id: "g", schema, run() {} }), run() {} });
}

const transformed = task({
  id: "transformed",
  schema: z.object({ count: z.string().transform(Number), unit: z.string().default("kg") }),
  idempotencyKey(payload) {
    is<number>()(payload.count);
    return payload.unit;
  },
  schedule: { id: "hourly", every: "1h", payload: { count: "1" } },
  run(payload) {
    is<{ count: number; unit: string }>()(payload);
    return Promise.resolve(payload.count > 0);
  },
});
is<Task<{ count: string; unit?: string | undefined }, boolean>>()(transformed);

const batched = batchTask({
  id: "batched",
  size: 10,
  schema: z.string().transform(Number),
  concurrencyKey: (payload) => payload.toFixed(),
  run(items, context) {
    // @ts-expect-error A batch has no durable operations.
    context.save;
    return items.map(({ runId, payload }) => {
      is<number>()(payload);
      if (payload === 0) return context.forRun(runId).release("1m");
      return payload < 0 ? new NonRetryableError("No.") : payload > 9 ? new Error("Later.") : { twice: 2 * payload };
    });
  },
});
is<Task<string, { twice: number }>>()(batched);
is<Task<string, undefined>>()(batchTask({ id: "silent", size: 1, schema: z.string(), async run() {} }));
is<Task<string, number>>()(batchTask({
  id: "promises",
  size: 1,
  schema: z.string(),
  run: (items) => items.map(async ({ payload }) => await Promise.resolve(payload.length)),
}));
is<Task<unknown, number>>()(batchTask({
  id: "checked",
  size: 1,
  output: z.string().transform((text) => text.length),
  run: (items) => Promise.resolve(items.map(({ runId }) => runId ? "text" : new Error("No."))),
}));
// @ts-expect-error One result is not a list of them.
batchTask({ id: "single", size: 1, run: () => 1 });

const checked = task({ id: "checked", output: z.string().transform((text) => text.length), run: () => "text" });
is<Task<unknown, number>>()(checked);

const annotated = task({ id: "annotated", run: (name: string) => ({ name }) });
is<Task<string, { name: string }>>()(annotated);

const releasing = task({
  id: "releasing",
  async run(ready: boolean, context) {
    if (!ready) return context.release("1s");
    return await Promise.resolve(new Date());
  },
});
is<Task<boolean, Date>>()(releasing);

const releasingChecked = task({
  id: "releasing.checked",
  output: z.number(),
  run: (_, context) => context.attempt === 1 ? context.release("1s") : 5,
});
is<Task<unknown, number>>()(releasingChecked);

const bare = task({ id: "bare", run() {} });

const withSchema = workflow(async function withSchema(context) {
  is<{ count: number }>()(context.kwargs);
  return await context.save("double", () => context.kwargs.count * 2);
}, {
  schema: z.object({ count: z.string().transform(Number) }),
  idempotencyKey: ({ count }) => count.toFixed(),
});
is<Task<{ count: string }, number>>()(withSchema);

function shout({ kwargs }: Context<string>): Promise<string[]> {
  return Promise.resolve([kwargs.toUpperCase()]);
}
is<Task<string, string[]>>()(workflow(shout));
is<Task<string, number>>()(workflow(shout, { output: z.array(z.string()).transform(({ length }) => length) }));
is<Task<string, number>>()(
  workflow((context: Context<string>) => context.kwargs.length || context.release("1s"), { id: "releasing.workflow" }),
);

// A workflow that declares no payload may read whatever it likes from one.
workflow(function untyped({ kwargs: { to } }: Context) {
  return String(to);
});

task({
  id: "kwargs",
  schema: z.string().transform(Number),
  run: (_, context) => is<number>()(context.kwargs),
});

/** Never called. */
export async function operations(context: Context): Promise<void> {
  is<number>()(await context.save(() => 1 + 1));
  is<Date>()(await context.save("async", () => Promise.resolve(new Date())));
  await context.save("undone", () => Promise.resolve({ id: "a" }), {
    compensate: (result) => is<{ id: string }>()(result),
  });

  is<unknown>()(await context.receive("untyped"));
  is<boolean>()(await context.receive<boolean>("typed"));
  is<number>()(await context.receive("checked", { schema: z.string().transform(Number) }));
  is<number>()(await context.handle("handled", (text: string) => Promise.resolve(text.length)));

  is<{ name: string }>()(await context.call(annotated, "Ada"));
  is<number>()(await context.call(withSchema, { count: "1" }));
  is<string[]>()(await context.call(shout, "hey"));
  is<unknown>()(await context.call("by its id", { any: "payload" }));
  is<number>()(await context.createWorkflowHandle(await context.startChildWorkflow(bare)).result<number>());

  const first = await context.race({
    answer: () => context.receive<string>("answer"),
    child: () => context.call(transformed, { count: "1" }),
    silence: () => context.sleep("1d"),
  });
  is<"answer" | "child" | "silence">()(first.name);
  if (first.name === "answer") is<string>()(first.value);
  if (first.name === "child") is<boolean>()(first.value);

  // @ts-expect-error: a child gets what its schema takes, not what it makes.
  await context.call(withSchema, { count: 1 });
  // @ts-expect-error: the payload does not widen the function's type.
  await context.startChildWorkflow(shout, 5);
  // @ts-expect-error: a compensation takes the step's result.
  await context.save("mismatched", () => 1, { compensate: (text: string) => text });
  // @ts-expect-error: a branch is a function, so that the race can tell which operations are its own.
  await context.race({ started: context.sleep("1d") });
  // @ts-expect-error: the function must take what the schema gives.
  workflow(shout, { schema: z.number() });
}

/** Never called. */
export async function longLives(context: Context): Promise<void> {
  const users = [{ id: "a", age: 1 }];
  is<number[]>()(await context.map(users, ({ age }, index) => context.save(() => age + index), { concurrency: 2 }));
  is<string[]>()(await context.map(new Set(users), ({ id }) => id, { key: ({ id }) => id }));
  is<boolean>()(await context.patched("new-prices"));
  is<string>()(await context.save("keyed", ({ idempotencyKey }) => idempotencyKey));
  context.defer("unlock", ({ outcome }) => is<"succeeded" | "failed" | "cancelled" | "restarted">()(outcome));
  await context.startChildWorkflow(bare, undefined, { detached: true });

  const entity = task({
    id: "entity",
    run: (count: number, context) => count < 10 ? context.restart(count + 1) : "done" as const,
  });
  is<"done">()(await context.call(entity, 0));
  task({ id: "checked", output: z.string(), run: (count: number, { restart }) => count < 10 ? restart(10) : "done" });

  const { checked, problems } = await createRunlane({ lane: createLocalLane() }).runs.checkReplay({ taskIds: ["a"] });
  is<number>()(checked);
  for (const { runId, step, reason } of problems) is<string[]>()([runId, step, reason]);

  // @ts-expect-error: a key is a string or a number.
  await context.map(users, () => {}, { key: (user) => user });
  // @ts-expect-error: a defer has a name.
  context.defer(() => {});
}

/** Never called. */
export async function transactions({ save }: Context, sql: postgres.Sql): Promise<void> {
  const loose = await save("loose", async ({ transaction }) => {
    await transaction`insert into orders default values`;
    return 1;
  }, { transaction: (work) => sql.begin(work) });
  is<number>()(loose);

  const typed = await save("typed", async ({ transaction }: { transaction: postgres.TransactionSql }) => {
    const [row] = await transaction<{ id: string }[]>`insert into orders default values returning id`;
    return row!.id;
  }, { transaction: (work) => sql.begin(work), compensate: (id) => is<string>()(id) });
  is<string>()(typed);

  const inTransaction = (work: (client: pg.PoolClient) => Promise<unknown>) => work(null!);
  await save("inferred", ({ transaction }) => is<pg.PoolClient>()(transaction), { transaction: inTransaction });

  // @ts-expect-error: only a step with the option has a transaction.
  await save("plain", ({ transaction }) => transaction);
  // @ts-expect-error: the option opens a transaction, and is not one.
  await save("given", () => 1, { transaction: { unsafe: sql.unsafe } });
  // @ts-expect-error: the function must take what the transaction gives.
  await save("other", ({ transaction }: { transaction: string }) => transaction, { transaction: inTransaction });
}

/** Never called. */
export async function calls(): Promise<void> {
  const runlane = createRunlane({ lane: createLocalLane(), tasks: { transformed, annotated, bare } });

  is<boolean | undefined>()((await runlane.trigger(runlane.tasks.transformed, { count: "1" })).run.output);
  is<Run<string, { name: string }>>()(await runlane.runNow(annotated, "Ada"));
  is<Run<string, { name: string }> | undefined>()(
    await runlane.runs.findCurrent({ task: annotated, idempotencyKey: "a" }),
  );
  for (const result of await runlane.triggerMany(annotated, [{ payload: "Ada", delay: "1s" }])) {
    if (result.outcome === "conflict") is<undefined>()(result.run);
    else is<string>()(result.run.payload);
  }
  await runlane.trigger(bare);
  await runlane.trigger(bare, undefined, { priority: 1 });
  await runlane.triggerMany(bare, [{}]);
  await runlane.trigger("by its id", { any: "payload" });
  runlane.worker({ mode: "drain" });

  // @ts-expect-error: a caller gives what the schema takes, not what it makes.
  await runlane.trigger(transformed, { count: 1 });
  // @ts-expect-error: the payload is required.
  await runlane.trigger(annotated);
  // @ts-expect-error: the payload does not widen the task's type.
  await runlane.runNow(annotated, 5);
  // @ts-expect-error: each item is checked.
  await runlane.triggerMany(annotated, [{ payload: "Ada" }, { payload: 5 }]);
  // @ts-expect-error: there is no such option.
  await runlane.trigger(bare, undefined, { wait: "1s" });
  // @ts-expect-error: the catalog has no such task.
  await runlane.trigger(runlane.tasks.checked);
  // @ts-expect-error: the result must fit the output schema.
  task({ id: "a", output: z.number(), run: () => "text" });
  // @ts-expect-error: a schedule's payload must fit the schema.
  task({ id: "a", schema: z.string(), schedule: { id: "a", every: "1h", payload: 5 }, run() {} });
  // @ts-expect-error: the handler must take what the schema gives.
  task({ id: "a", schema: z.string(), run: (count: number) => count });
}

/** Never called. */
export async function types(): Promise<void> {
  const link = t.custom({
    name: "Link",
    validate: (value) => value instanceof URL,
    encode: (url) => url.href,
    decode: (href) => ({ href }),
  });
  is<t.Type<URL, { href: string }, "required">>()(link);
  const cents = t.custom({
    name: "Cents",
    validate: (value) => value !== 0 || "is free",
    encode: (n: number) => `${n}`,
  });
  is<t.Type<number, string, "required">>()(cents);

  const order = t.struct({
    size: t.enum(["s", "m"]),
    lines: t.list(t.struct({ link, photo: t.file() })),
    either: t.union([t.integer(), t.boolean()]),
    extra: t.custom({ name: "Anything", validate: () => true }),
    note: t.optional(t.string()),
    count: t.integer().optional({ defaultItem: 1 }),
    user: t.string().fromContext("id"),
    team: t.string().fromContext("team").optional(),
    key: t.string().optional().fromSecret("KEY"),
    at: t.date().optional().inject("now"),
  });
  is<{
    size: "s" | "m";
    lines: readonly { link: URL; photo: File }[];
    either: number | boolean;
    extra: unknown;
    note?: string | null | undefined;
    count?: number | null | undefined;
  }>()({} as t.Input<typeof order>);
  is<{
    size: "s" | "m";
    lines: { link: { href: string }; photo: File }[];
    either: number | boolean;
    extra: unknown;
    count: number | null;
    user: string;
    at: string | null;
    note?: string | null | undefined;
    team?: string | null | undefined;
    key?: string | null | undefined;
  }>()({} as t.Output<typeof order>);

  const greet = task({
    id: "greet",
    idempotencyKey: ({ user }) => user,
    ...t.func(t.struct({ word: t.string(), user: t.string().fromContext("id") }), t.string(), (payload, context) => {
      is<{ word: string; user: string }>()(payload);
      return context.attempt === 1 ? context.release("1s") : payload.word;
    }),
  });
  is<Task<{ word: string }, string>>()(greet);

  // @ts-expect-error: a caller gives no injected field.
  await createRunlane({ lane: createLocalLane() }).trigger(greet, { word: "hi", user: "ann" });
  // @ts-expect-error: the result must fit the output's type.
  t.func(t.struct({}), t.string(), () => 5);
  // @ts-expect-error: a default must fit.
  t.string().optional({ defaultItem: 5 });
  // @ts-expect-error: so must a value that is set.
  t.enum(["s", "m"]).set("l");
  // @ts-expect-error: a field's type is made with t.
  t.struct({ name: z.string() });
}

Deno.test("types are inferred from a definition to its steps, its callers and its runs", async () => {
  const args = ["check", import.meta.filename!];
  const { success, stderr } = await new Deno.Command(Deno.execPath(), { args }).output();
  assert.ok(success, new TextDecoder().decode(stderr));
});
