import assert from "node:assert/strict";
import type { Lane } from "@runlane/core";
import type { AdapterFactory, ConformanceCase } from "@runlane/core/testing";
import { LaneFixture, type TestRuntime } from "../../core/testing/lane/fixture.ts";
import { type Cut, Doomed } from "./doomed.ts";
import { orderTasks } from "./order.ts";

/** Something that is done to the order. It is done again by the next process if this one dies meanwhile. */
type Action = (app: TestRuntime) => Promise<unknown>;

interface Story {
  readonly last: Action;
  /** The end of each run, sorted. */
  readonly runs: readonly string[];
  readonly undone: readonly string[];
}

const send = (name: string, payload: string): Action => (app) =>
  app.runs.send("order", name, payload, { idempotencyKey: payload });
const packs = ["a", "b", "c"].map((parcel) => `pack succeeded: packed ${parcel}`);

const stories: Record<string, Story> = {
  "fails": {
    last: send("verdict", "refund"),
    runs: ["order failed: The parcel is lost.", ...packs, "track succeeded: lost"],
    undone: ["invoice", "payment"],
  },
  "is cancelled": {
    last: (app) => app.runs.cancel("order"),
    runs: ["order cancelled: ", ...packs, "track cancelled: "],
    undone: ["invoice", "payment", "label"],
  },
};

const summary = {
  confirmed: ["payment confirmed", "stock confirmed"],
  approval: { name: "approved", value: "first" },
  amendment: "silence",
  packed: ["packed a", "packed b", "packed c"],
  note: "second",
};

/** Kills the process of a workflow before and after each of its writes in turn, each time in a new run. */
export function workflowCrashCases(factory: AdapterFactory<Lane>): ConformanceCase[] {
  return Object.entries(stories).flatMap(([ending, story]) =>
    (["before", "after"] as const).map((side) => ({
      name: `an order that ${ending} ends the same, and repeats no stored step, after a crash ${side} any write`,
      async run(): Promise<void> {
        let write = 0;
        for (let wasCut = true; wasCut;) {
          const cut = { write: ++write, side };
          await LaneFixture.use(await factory(), async (f) => void (wasCut = await play(f, story, cut)))
            .catch((cause) =>
              Promise.reject(new Error(`A crash ${side} write ${write} changed the result.`, { cause }))
            );
        }
        assert.ok(write > 30, `Only ${write} writes were cut.`);
      },
    }))
  );
}

/** Plays a story with one crash, checks how it ends, and says whether it had as many writes as the cut needs. */
async function play(f: LaneFixture, story: Story, cut: Cut): Promise<boolean> {
  const [before, after]: [string[], string[]] = [[], []];
  const first = f.runtime({ tasks: orderTasks((runId, step) => doomed.isDead || before.push(`${runId} ${step}`)) });
  const second = f.runtime({ tasks: orderTasks((runId, step) => after.push(`${runId} ${step}`)) });
  const doomed: Doomed = new Doomed(f, first, cut);
  let storedAtCrash: string[] | undefined;

  const perform = async (action: Action): Promise<void> => {
    if (!storedAtCrash) {
      await Promise.race([action(first), doomed.died]);
      if (!doomed.isDead) return;
      await doomed.died;
      storedAtCrash = await storedSteps(second);
      f.clock.advance("30s");
    }
    await action(second);
  };
  const work: Action = (app) => app.drain({ concurrency: 3 });
  await perform((app) => app.trigger("order", undefined, { runId: "order", idempotencyKey: "order" }));
  await perform(work);
  await perform(send("note", "first"));
  await perform(work);
  f.clock.advance("1d");
  await perform(work);
  await perform(send("note", "second"));
  f.clock.advance("30d");
  await perform(work);
  await perform(story.last);
  await perform(work);

  const { data: runs } = await second.runs.list();
  const ends = runs.map((run) => `${run.taskId} ${run.status}: ${run.output ?? run.failure?.message ?? ""}`);
  assert.deepEqual(ends.sort(), story.runs);
  assert.deepEqual((await second.runs.steps("order")).find(({ name }) => name === "summary")?.output, summary);
  const undone = await Promise.all(
    ["order", runs.find(({ taskId }) => taskId === "track")!.id].map(async (id) =>
      (await second.runs.events(id, { limit: 1000 })).data.flatMap((event) =>
        event.type === "run.compensated" ? event.step : []
      )
    ),
  );
  assert.deepEqual(undone.flat(), story.undone);

  assert.deepEqual(after.filter((call) => storedAtCrash?.includes(call)), [], "A stored step ran again.");
  for (const calls of [before, after]) assert.deepEqual(calls, [...new Set(calls)], "A step ran twice in one process.");
  assert.deepEqual([...new Set([...before, ...after])].sort(), (await storedSteps(second)).sort());
  return storedAtCrash !== undefined;
}

/** Every stored call of one of the order's functions. */
async function storedSteps({ runs }: TestRuntime): Promise<string[]> {
  const stored = await Promise.all(
    (await runs.list()).data.map(async ({ id }) =>
      (await runs.steps(id)).flatMap(({ kind, name, status }) => {
        if (status !== "succeeded") return [];
        if (kind === "compensation") return `${id} undo ${name}`;
        return kind === "save" && !name.startsWith("send ") ? `${id} ${name}` : [];
      })
    ),
  );
  return stored.flat();
}
