import assert from "node:assert/strict";
import type { Caller } from "../../../authoring/caller.ts";
import { Policy, type PolicyAction } from "../../../authoring/policy.ts";
import { type Task, task } from "../../../authoring/task.ts";
import type { Run } from "../../../contracts/run.ts";
import type { Page } from "../../../operator/page.ts";
import { FilterGenerator } from "../../storage/filter_generator.ts";
import type { LaneCases, LaneFixture } from "../fixture.ts";
import { range } from "../tasks.ts";
import { filters, type Payload, randomPolicy, type Specimen } from "./random_policies.ts";

const taskIds = ["a", "b", "c"];
const callers: readonly Caller[] = [{}, { id: "ann" }, { id: "5", roles: ["admin"] }, { roles: ["admin"] }];
const rounds = 25;

function tasksUnder(policyOf: (id: string) => Policy): Task<Payload>[] {
  return taskIds.map((id) =>
    task({
      id,
      policies: policyOf(id),
      async run({ n }: Payload, context): Promise<number | undefined> {
        if (n === 3) await context.startChildWorkflow("b", { n: 0, user: "ann" });
        return n;
      },
    })
  );
}

/** Stores finished and active runs of every owner, with parents, sources and references, and gives them newest first. */
async function populate(f: LaneFixture, dice: FilterGenerator): Promise<Run<Payload>[]> {
  const app = f.runtime({ tasks: tasksUnder(Policy.public) });
  for (const index of range(18)) {
    const payload = {
      n: dice.pick([0, 1, 2, 3, 3, undefined]),
      user: dice.pick(["ann", "5", 5, undefined]),
      ref: dice.pick([`${dice.below(18)}`, `${dice.below(18)}`, "missing", 5, undefined]),
    };
    const options = { runId: `${index}`, delay: index % 3 === 0 ? "1d" : undefined };
    await app.as(dice.pick(callers)).trigger(dice.pick(taskIds), payload, options);
    f.clock.advance(dice.below(2));
  }
  await app.drain({ concurrency: 20 });
  for (const id of ["1", "2", "4", "5"]) await app.runs.rerun(id);
  return (await app.runs.list({ limit: 100 })).data as Run<Payload>[];
}

async function everyId(read: (cursor?: string) => Promise<Page<Run>>): Promise<string[]> {
  const ids: string[] = [];
  let cursor: string | undefined;
  do {
    const page = await read(cursor);
    ids.push(...page.data.map(({ id }) => id));
    cursor = page.nextCursor;
  } while (cursor);
  return ids;
}

async function checkAgreement(f: LaneFixture, seed: number): Promise<void> {
  const dice = new FilterGenerator(seed);
  const all = await populate(f, dice);
  const runs = new Map(all.map((run) => [run.id, run]));
  let telling = 0;
  for (const _ of range(rounds)) {
    const tasks = new Map<string, Specimen>();
    for (const id of taskIds) tasks.set(id, randomPolicy(dice, dice.below(4), [...tasks.keys()]));
    const app = f.runtime({ tasks: tasksUnder((id) => tasks.get(id)!.policy) });
    for (const caller of [dice.pick(callers), callers[1]!]) {
      const admitted = (action: PolicyAction, among = all): string[] =>
        among.filter((run) => tasks.get(run.taskId)!.verdict({ caller, action, run, runs, tasks }) !== "DENY")
          .map(({ id }) => id);
      const { runs: own } = app.as(caller);
      const picked = dice.pick(filters);
      // A search on an encrypted value is refused.
      const [filter, meets] = f.defaults.encryption ? [{ and: [] }, () => true] : picked;
      const [limit, sortDirection] = [dice.pick([7, 50]), dice.pick(["asc", "desc"] as const)];
      const where = { caller, filter, policies: [...tasks.values()].map(({ text }) => text) };
      assert.deepEqual({
        ...where,
        list: await everyId((cursor) => own.list({ limit, cursor, sortDirection })),
        search: await everyId((cursor) => own.search({ filter, cursor })),
        get: (await Promise.all(all.map(({ id }) => own.get(id)))).flatMap((run) => run?.id ?? []),
      }, {
        ...where,
        list: admitted("list", sortDirection === "asc" ? all.toReversed() : all),
        search: admitted("list", all.filter(meets)),
        get: admitted("show"),
      });
      if (admitted("list").length % all.length > 0) telling++;
    }
  }
  assert.ok(telling > rounds, `Only ${telling} policies told any runs apart.`);
}

/** Random policies, runs and callers. */
export const policyAgreementCases: LaneCases = Object.fromEntries(
  [1, 2].map((seed) => [
    `list, search and get give the runs that the policies admit (seed ${seed})`,
    (f: LaneFixture) => checkAgreement(f, seed),
  ]),
);
