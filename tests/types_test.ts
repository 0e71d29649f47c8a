// The assertions here are for the compiler. The test at the end has it check this very file.
import assert from "node:assert/strict";
import { createLocalLane, createRunlane, type Run, type Task, task } from "@runlane/runlane";
import * as z from "zod";

type Same<A, B> = (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true : false;

/** Compiles only for exactly that type, so that neither `any` nor `unknown` slips through. */
function is<Expected>(): <Actual>(
  value: Actual,
  ...mismatch: Same<Actual, Expected> extends true ? [] : [never]
) => void {
  return () => {};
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

Deno.test("payload and output types are inferred from a task's definition to its runs", async () => {
  const args = ["check", import.meta.filename!];
  const { success, stderr } = await new Deno.Command(Deno.execPath(), { args }).output();
  assert.ok(success, new TextDecoder().decode(stderr));
});
