import assert from "node:assert/strict";
import type { FilterTerm, RunFilter } from "../../filter/parse.ts";
import { show } from "../../values/text.ts";
import type { LaneCases, LaneFixture } from "./fixture.ts";
import { assertFinds } from "./search_fixture.ts";
import { echo } from "./tasks.ts";

/** A value, a term that it passes or fails, and which. */
type Verdict = readonly [value: unknown, term: FilterTerm, passes: boolean];

/** Puts each value into a run as its payload, meta and output, and tests it in each place and under `not`. */
async function assertVerdicts(f: LaneFixture, verdicts: readonly Verdict[]): Promise<void> {
  const app = f.runtime();
  await app.triggerMany(echo, verdicts.map(([value], n) => ({ runId: `r${n}`, payload: value, meta: { value } })));
  await app.drain({ concurrency: verdicts.length });
  for (const [n, [value, term, passes]] of verdicts.entries()) {
    const places: RunFilter[] = [term, { output: term }, { payload: term }, { meta: { path: "value", ...term } }];
    const finds = async (filters: RunFilter[]): Promise<boolean> =>
      (await app.runs.search({ filter: { and: [{ run_id: { eq: `r${n}` } }, ...filters] } })).data.length === 1;
    assert.deepEqual(
      { everywhere: await finds(places), nowhere: await finds(places.map((filter) => ({ not: filter }))) },
      { everywhere: passes, nowhere: !passes },
      `${show(value)} must ${passes ? "pass" : "fail"} ${show(term)} wherever it is stored.`,
    );
  }
}

/** What each operator of a filter means. */
export const searchOperatorCases: LaneCases = {
  "eq is deep equality, in which the order of items counts and that of keys does not": (f) =>
    assertVerdicts(f, [
      [1, { eq: 1 }, true],
      [true, { eq: 1 }, false],
      ["1", { eq: 1 }, false],
      [null, { eq: null }, true],
      [false, { eq: null }, false],
      ["a", { eq: "A" }, false],
      ["\u00e9", { eq: "e\u0301" }, false],
      [0.1 + 0.2, { eq: 0.3 }, false],
      [[1, 2], { eq: [1, 2] }, true],
      [[1, 2], { eq: [2, 1] }, false],
      [[], { eq: {} }, false],
      [{ a: 1, b: { c: 2, d: 3 } }, { eq: { b: { d: 3, c: 2 }, a: 1 } }, true],
      [{ a: 1, b: null }, { eq: { a: 1 } }, false],
    ]),

  "numbers are ordered by size, strings by code point, and nothing else is ordered": (f) =>
    assertVerdicts(f, [
      [1, { lte: 1 }, true],
      [1, { gte: 1 }, true],
      [1, { lt: 1 }, false],
      [1, { gt: 1 }, false],
      [10, { gt: 9 }, true],
      [-1e308, { lt: 1e308 }, true],
      [5e-324, { gt: 0 }, true],
      ["10", { gt: "9" }, false],
      ["Z", { lt: "a" }, true],
      ["a", { lt: "a " }, true],
      ["🙂", { gt: "\uFFFF" }, true],
      ["5", { lt: 9 }, false],
      ["5", { gte: 9 }, false],
      [5, { lt: "9" }, false],
      [5, { gte: "9" }, false],
      [null, { lte: null }, false],
      [null, { lt: 1 }, false],
      [true, { gt: false }, false],
      [[1], { lte: [1] }, false],
    ]),

  "contains finds an item of a list, a part of a string or entries of an object": (f) =>
    assertVerdicts(f, [
      ["hello", { contains: "ell" }, true],
      ["hello", { contains: "" }, true],
      ["hello", { contains: "ELL" }, false],
      ["a1", { contains: 1 }, false],
      [[1, 2, ["three"]], { contains: 1 }, true],
      [[1, 2, ["three"]], { contains: ["three"] }, true],
      [[1, 2, ["three"]], { contains: "three" }, false],
      [[1, 2, 3], { contains: [1, 2] }, false],
      [["hello"], { contains: "ell" }, false],
      [[{ a: 1, b: 2 }], { contains: { a: 1 } }, false],
      [{ nested: { object: 1234 }, b: 4 }, { contains: { nested: { object: 1234 } } }, true],
      [{ nested: { object: 1234, b: 4 } }, { contains: { nested: { object: 1234 } } }, false],
      [{ a: 1 }, { contains: "a" }, false],
      [{ a: 1 }, { contains: {} }, true],
      [{ a: 1 }, { contains: { b: null } }, false],
      [null, { contains: null }, false],
      [1, { contains: 1 }, false],
    ]),

  "in is contains the other way round": (f) =>
    assertVerdicts(f, [
      [2, { in: [1, 2] }, true],
      ["2", { in: [1, 2] }, false],
      [null, { in: [null] }, true],
      [1, { in: [] }, false],
      [1, { in: 1 }, false],
      ["Fatal: error", { in: "Fatal: error+ some other string" }, true],
      [[1], { in: [1, 2] }, false],
      [[1], { in: [[1], 2] }, true],
      [{ a: 1, c: 2 }, { in: { a: 1 } }, false],
      [{ a: 1 }, { in: { a: 1, c: 2 } }, true],
    ]),

  "a value that is not plain JSON is tested as the JSON that stands for it": (f) =>
    assertVerdicts(f, [
      [new Date("2026-05-01"), { eq: new Date("2026-05-01") }, true],
      [new Date("2026-05-01"), { lt: "2026-06" }, true],
      [10n, { eq: 10n }, true],
      [10n, { eq: 10 }, false],
      [-0, { eq: 0 }, true],
      [new Set(["a", "b"]), { contains: "b" }, true],
    ]),

  "text that means something to SQL is only text": (f) =>
    assertVerdicts(f, [
      ["'; drop table runs; --", { eq: "'; drop table runs; --" }, true],
      ["plain", { eq: "' or '1' = '1" }, false],
      ["plain", { contains: "%" }, false],
      ["plain", { contains: "p_ain" }, false],
      ["100% \\ $1 ?1 :a", { contains: "% \\ $1 ?1 :" }, true],
      ["\\u0000", { contains: "\\u00" }, true],
      [{ 'a"b': "{c,d}" }, { contains: { 'a"b': "{c,d}" } }, true],
    ]),

  async "a run with no value passes no term, and so passes the not of each"(f) {
    const app = f.runtime();
    await app.runNow(echo, undefined, { runId: "returned-nothing" });
    await app.trigger(echo, undefined, { runId: "ongoing" });
    const terms: FilterTerm[] = [{ eq: null }, { lt: 1 }, { gte: "" }, { contains: {} }, { in: [null] }];
    const filters = terms.flatMap((term) => [term, { payload: term }, { meta: term }, { output: term }]);
    await assertFinds(app, filters.map((filter) => [filter, ""]));
  },

  async "and, or and not combine terms, and an empty and is true while an empty or is false"(f) {
    const app = f.runtime();
    for (const n of [1, 2, 3]) await app.runNow(echo, n, { runId: `r${n}` });
    await assertFinds(app, [
      [{ and: [] }, "r1 r2 r3"],
      [{ or: [] }, ""],
      [{ and: [{ gt: 1 }, { lt: 3 }] }, "r2"],
      [{ or: [{ eq: 1 }, { eq: 3 }, { eq: 4 }] }, "r1 r3"],
      [{ and: [{ or: [{ eq: 1 }, { eq: 2 }] }, { not: { eq: 1 } }] }, "r2"],
      [{ or: [{ and: [{ eq: 1 }, { eq: 2 }] }, { eq: 3 }] }, "r3"],
    ]);
  },
};
