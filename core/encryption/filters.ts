import type { Filter } from "../contracts/filter.ts";
import type { RunRecord, StoredValue } from "../contracts/records.ts";
import { allOf, anyOf, constant, notOf, testsOf } from "../filter/combine.ts";
import { ciphertextPrefix, encryptedTag, isEncrypted } from "../values/encrypted.ts";

/*
 * A store tests the JSON of a value, and so would test a ciphertext in place of what it stands for. These functions
 * turn a filter into one whose answer does not depend on that.
 */

/** The values that a filter can test and that may be encrypted. */
export type Subject = "payload" | "output";

/** Which way to err on a run whose value cannot be seen: `true` takes it if it may match, `false` only if it must. */
type Benefit = boolean;

/** The encryptable values that a filter tests. */
export function subjectsOf(filter: Filter): Subject[] {
  return [...new Set(testsOf(filter).flatMap((test) => subjectOf(test) ?? []))];
}

export function valueOf(run: RunRecord, subject: Subject): StoredValue | undefined {
  return subject === "payload" ? run.payload : run.state.output;
}

/** The runs that meet a filter, and those that may meet it once they are decrypted. */
export function mayMeet(filter: Filter): Filter {
  const subjects = subjectsOf(filter);
  if (subjects.length === 0) return filter;
  return anyOf([filter, allOf([looksEncrypted(subjects), assuming(filter, subjects, true)])]);
}

/** The runs that meet a filter whatever their encrypted values are. */
export function mustMeet(filter: Filter): Filter {
  const subjects = subjectsOf(filter);
  if (subjects.length === 0 || failsOnCiphertext(filter)) return filter;
  return allOf([filter, anyOf([notOf(looksEncrypted(subjects)), assuming(filter, subjects, false)])]);
}

/** A filter for one run, without its tests of the values that this process could not decrypt. */
export function withoutUnreadable(filter: Filter, run: RunRecord, benefit: Benefit): Filter {
  if (!isEncrypted(run.payload) && !isEncrypted(run.state.output)) return filter;
  return assuming(filter, subjectsOf(filter).filter((subject) => isEncrypted(valueOf(run, subject))), benefit);
}

/** The runs in which one of these values is a ciphertext, or a plain string that begins like one. */
export function looksEncrypted(subjects: readonly Subject[]): Filter {
  return anyOf(subjects.map((subject) =>
    allOf([
      { type: "value", subject, path: [], operator: "gte", operand: ciphertextPrefix },
      // A semicolon follows the prefix's colon.
      { type: "value", subject, path: [], operator: "lt", operand: `${encryptedTag};` },
    ])
  ));
}

/** The `result` of a failed run is its message, and such a run has no output. */
function subjectOf(test: Filter): Subject | undefined {
  if (test.type !== "value" || test.subject === "meta" || test.subject === "run_id") return undefined;
  return test.subject === "payload" ? "payload" : "output";
}

function assuming(filter: Filter, subjects: readonly Subject[], benefit: Benefit): Filter {
  if (filter.type === "not") return notOf(assuming(filter.filter, subjects, !benefit));
  if (filter.type === "and" || filter.type === "or") {
    return (filter.type === "and" ? allOf : anyOf)(filter.filters.map((each) => assuming(each, subjects, benefit)));
  }
  return filter.type === "linked" || subjects.includes(subjectOf(filter)!) ? constant(benefit) : filter;
}

/** A ciphertext is a string, so no path leads into it. */
function failsOnCiphertext(filter: Filter): boolean {
  if (filter.type === "not") return subjectsOf(filter).length === 0;
  if (filter.type === "and" || filter.type === "or") return filter.filters.every(failsOnCiphertext);
  return filter.type !== "value" || subjectOf(filter) === undefined || filter.path.length > 0;
}
