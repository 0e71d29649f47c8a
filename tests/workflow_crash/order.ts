import { type Context, type Task, workflow } from "@runlane/core";

/** Told of each call of a step's function or of a compensation, by its run and its name in that run's steps. */
export type OnCall = (runId: string, step: string) => void;

/** An order that uses every durable operation, and the tasks that it starts. */
export function orderTasks(onCall: OnCall): Task[] {
  function step<Result>({ save, runId }: Context, name: string, result: Result, isUndone = false): Promise<Result> {
    const compensate = isUndone ? () => onCall(runId, `undo ${name}`) : undefined;
    return save(name, () => (onCall(runId, name), result), { compensate });
  }

  const pack = workflow((context: Context) => step(context, "pack", `packed ${context.kwargs}`), { id: "pack" });

  const track = workflow(async (context: Context) => {
    await step(context, "label", "label", true);
    return await context.receive("delivered");
  }, { id: "track" });

  const order = workflow(async (context: Context) => {
    const { race, receive, sleep, save, call, ensure, startChildWorkflow, createWorkflowHandle } = context;
    const branch = async (name: string): Promise<string> =>
      await step(context, `${name} confirmed`, `${await step(context, name, name, name === "payment")} confirmed`);
    const confirmed = await Promise.all([branch("payment"), branch("stock")]);
    await step(context, "invoice", "invoice", true);

    const approval = await race({ approved: () => receive("note"), silence: () => sleep("1d") });
    const amendment = await race({ amended: () => receive("note"), silence: () => sleep("1d") });

    const started = await save("parcels", () => {
      onCall(context.runId, "parcels");
      return Promise.all(["a", "b"].map((parcel) => startChildWorkflow(pack, parcel)));
    });
    const parcels = started.map(createWorkflowHandle);
    await ensure(async () => (await Promise.all(parcels.map((parcel) => parcel.hasStopped()))).every(Boolean));
    const packed = [...await Promise.all(parcels.map((parcel) => parcel.result())), await call(pack, "c")];

    const tracker = createWorkflowHandle(await startChildWorkflow(track));
    await sleep("30d");
    await step(context, "summary", {
      confirmed,
      approval,
      amendment: amendment.name,
      packed,
      note: await receive("note"),
    });
    await receive("verdict");
    await tracker.send("delivered", "lost");
    throw new Error(`The parcel is ${await tracker.result()}.`);
  }, { id: "order" });

  return [order, pack, track];
}
