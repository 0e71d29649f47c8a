import assert from "node:assert/strict";
import type { RunFilter } from "../../filter/parse.ts";
import type { Runlane } from "../../runlane.ts";
import { show } from "../../values/text.ts";

/** A filter, and the ids of the runs that it must find, with spaces between them. */
export type Expectation = readonly [filter: RunFilter, ids: string];

/** Asserts what each filter finds, and that its `not` finds every other run. */
export async function assertFinds({ runs }: Runlane, expectations: readonly Expectation[]): Promise<void> {
  const all = (await runs.list({ limit: 1000 })).data.map(({ id }) => id).sort();
  const search = async (filter: RunFilter): Promise<string[]> =>
    (await runs.search({ filter, limit: 1000 })).data.map(({ id }) => id).sort();
  for (const [filter, ids] of expectations) {
    const expected = ids.split(" ").filter(Boolean).sort();
    const name = show(filter, 300);
    assert.deepEqual(
      { name, found: await search(filter), rest: await search({ not: filter }) },
      { name, found: expected, rest: all.filter((id) => !expected.includes(id)) },
    );
  }
}

/** The filter under that many `not`s. */
export function negated(times: number, filter: RunFilter): RunFilter {
  return times === 0 ? filter : { not: negated(times - 1, filter) };
}
