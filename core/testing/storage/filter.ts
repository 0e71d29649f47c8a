import assert from "node:assert/strict";
import type { FilterSubject, Json } from "../../contracts/filter.ts";
import type { RunRecord, StoredValue } from "../../contracts/records.ts";
import { runStatusValues } from "../../contracts/status.ts";
import { matchesFilter } from "../../filter/evaluate.ts";
import type { NextEvent } from "../../lifecycle/transition.ts";
import { type StorageCase, storageCase } from "./case.ts";
import { idsOf } from "./compare.ts";
import { FilterGenerator } from "./filter_generator.ts";
import type { Fixture } from "./fixture.ts";
import { cancellationRequested, cancelled, failure, stored, t0, times } from "./samples.ts";

const seeds = [1, 2, 3, 4];
const filtersPerSeed = 200;

/** Stores runs of every status with generated values, and gives them newest first. */
async function populate(store: Fixture, generator: FilterGenerator): Promise<RunRecord[]> {
  const value = (): StoredValue | undefined => generator.below(8) === 0 ? undefined : stored(generator.value(3));
  const runs: RunRecord[] = [];
  for (let n = 0; n < 48; n++) {
    const why = { ...failure, message: generator.text() };
    const stages: (NextEvent | "scheduled" | "queued" | "running")[] = [
      ...["scheduled", "queued", "running"] as const,
      ...times(3, (): NextEvent => ({ type: "run.succeeded", output: value() })),
      ...times(2, (): NextEvent => ({ type: "run.failed", failure: why })),
      { type: "run.retry_scheduled", failure: why, runAt: t0 + 1000 },
      { type: "run.released", runAt: t0 + 1000 },
      cancellationRequested,
      cancelled,
    ];
    const stage = stages[n % stages.length]!;
    store.now = generator.time();
    let run = await store.add(`${generator.pick(["a", "B", "1", '"\\', "\u00e9"])}${n}`, {
      payload: value(),
      meta: value(),
      runAt: stage === "scheduled" ? t0 + 1000 : t0,
    });
    if (stage !== "scheduled" && stage !== "queued") run = await store.lease(run);
    store.now += generator.below(2);
    runs.push(typeof stage === "string" ? run : await store.apply(run, stage));
  }
  assert.deepEqual(new Set(runs.map(({ state }) => state.status)), new Set(runStatusValues));
  return runs.sort((a, b) => b.createdAt - a.createdAt || (a.id < b.id ? 1 : -1));
}

/** The values that a test of this subject should look at, and those that a store might mistake for them. */
function valuesOf({ id, payload, meta, state }: RunRecord, subject: FilterSubject): Json[] {
  if (subject === "run_id") return [id];
  const value = subject === "payload" ? payload : subject === "meta" ? meta : state.output;
  if (value) return [JSON.parse(value.json)];
  return state.failure ? [state.failure.message] : [];
}

export const filterCases: readonly StorageCase[] = seeds.map((seed) =>
  storageCase(
    `a filter selects what matchesFilter does, before the page is cut (seed ${seed})`,
    ["readsRunHistory", "leasesRuns"],
    async (store) => {
      const generator = new FilterGenerator(seed);
      const runs = await populate(store, generator);
      const sample = (subject: FilterSubject): Json => generator.pick(runs.flatMap((run) => valuesOf(run, subject)));
      let telling = 0;
      for (let n = 0; n < filtersPerSeed; n++) {
        const made = generator.filter(sample);
        const filter = n % 4 === 0 ? { type: "not", filter: made } as const : made;
        const start = generator.pick([0, 0, 0, generator.below(runs.length)]);
        const last = runs[start - 1];
        const query = {
          filter,
          sortBy: "created_at",
          direction: "desc",
          after: last && { time: last.createdAt, id: last.id },
          limit: generator.pick([2, 100, 100, 100]),
        } as const;
        const matching = runs.slice(start).filter((run) => matchesFilter(filter, run));
        const [found, expected] = [await store.storage.listRuns(store.scope, query), matching.slice(0, query.limit)];
        const shown = JSON.stringify(query);
        assert.deepEqual({ query: shown, ids: idsOf(found) }, { query: shown, ids: idsOf(expected) });
        if (matching.length > 0 && matching.length < runs.length - start) telling++;
      }
      assert.ok(telling > filtersPerSeed / 3, `Only ${telling} filters told any runs apart.`);
    },
  )
);
