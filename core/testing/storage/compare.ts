import assert from "node:assert/strict";

/** Asserts deep equality. A property that is `undefined` equals one that is absent, but not one that is `null`. */
export function assertSame(actual: unknown, expected: unknown): void {
  assert.deepEqual(withoutUndefined(actual), withoutUndefined(expected));
}

/** As {@link assertSame}, for lists whose order the contract leaves open. */
export function assertSameItems<Item>(
  actual: readonly Item[],
  expected: readonly Item[],
  keyOf: (item: Item) => string = String,
): void {
  const byKey = (a: Item, b: Item): number => keyOf(a) < keyOf(b) ? -1 : keyOf(a) > keyOf(b) ? 1 : 0;
  assertSame(actual.toSorted(byKey), expected.toSorted(byKey));
}

/** The id of each item. */
export function idsOf(items: readonly { readonly id: string }[]): string[] {
  return items.map(({ id }) => id);
}

/** The type of each answer. */
export function typesOf(answers: readonly { readonly type: string }[]): string[] {
  return answers.map(({ type }) => type);
}

function withoutUndefined(value: unknown): unknown {
  if (Array.isArray(value)) return Array.from(value, withoutUndefined);
  if (typeof value !== "object" || value === null) return value;
  const defined = Object.entries(value).filter(([, inner]) => inner !== undefined);
  return Object.fromEntries(defined.map(([key, inner]) => [key, withoutUndefined(inner)]));
}
