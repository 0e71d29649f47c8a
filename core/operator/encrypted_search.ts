import type { Filter } from "../contracts/filter.ts";
import type { RunRecord } from "../contracts/records.ts";
import { isStoredEncrypted } from "../encryption/ciphers.ts";
import { looksEncrypted, subjectsOf, valueOf } from "../encryption/filters.ts";
import type { Engine } from "../engine/engine.ts";
import { allOf } from "../filter/combine.ts";
import { linkedIds, matchesFilter } from "../filter/evaluate.ts";
import { isOutline } from "../lifecycle/outline.ts";
import { ciphertextPrefix } from "../values/encrypted.ts";
import { Input } from "../values/input.ts";
import { show } from "../values/text.ts";

/**
 * The check for each whole run that a store gives for `mayMeet(filter)`, if the filter needs one. It refuses the search
 * at the first run whose value the store could not test, and otherwise says whether the run is a match.
 */
export function searchCheck(engine: Engine, filter?: Filter): ((run: RunRecord) => Promise<boolean>) | undefined {
  const subjects = filter ? subjectsOf(filter) : [];
  if (!filter || subjects.length === 0) return undefined;
  return async (run) => {
    const encrypted = subjects.find((subject) => isStoredEncrypted(valueOf(run, subject)));
    if (encrypted) {
      new Input("search runs").refuse(
        `the ${encrypted} of run ${show(run.id)} is encrypted, so no filter can test it. Search by tags or meta, or ` +
          "narrow the search to runs that are not encrypted.",
      );
    }
    // It may have come only because a plain value looks like a ciphertext, or because its lack of one was encrypted.
    const isSure = subjects.every((subject) => valueOf(run, subject)?.json.startsWith(ciphertextPrefix, 1) === false);
    if (isSure) return true;
    const linked = await Promise.all(linkedIds(filter, [run]).map((id) => engine.store.getRun(id, engine.meter)));
    return matchesFilter(filter, run, (id) => linked.find((each) => each?.id === id));
  };
}

/** The ids of the outlines among `runs` that need the check. The store is asked, so that the others need not be loaded. */
export async function encryptedOutlines(
  { store }: Engine,
  filter: Filter,
  runs: readonly RunRecord[],
): Promise<Set<string>> {
  const outlines = runs.filter(isOutline);
  if (outlines.length === 0) return new Set();
  const times = outlines.map(({ createdAt }) => createdAt);
  const ids = outlines.map(({ id }) => id);
  const among: Filter = { type: "value", subject: "run_id", path: [], operator: "in", operand: ids };
  const found = await store.retrying((storage, scope) =>
    storage.listRuns(scope, {
      filter: allOf([among, looksEncrypted(subjectsOf(filter))]),
      ranges: { created_at: { from: Math.min(...times), to: Math.max(...times) } },
      sortBy: "created_at",
      direction: "desc",
      limit: ids.length,
      ...store.runs.bound(ids.length, 0),
    })
  );
  return new Set(found.map(({ id }) => id));
}
