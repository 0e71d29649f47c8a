import assert from "node:assert/strict";
import * as fc from "fast-check";
import { SortedSet } from "./sorted_set.ts";

const range = 3000;
const place = fc.noBias(fc.integer({ min: -1, max: range }));

/** Long strides of items, so that chunks fill, split and empty within a few operations. */
const operation = fc.record({
  adds: fc.boolean(),
  from: place,
  count: fc.nat(1500),
  stride: fc.constantFrom(1, -1, 2, -7, 13),
  pivot: place,
  limit: fc.nat(700),
});

Deno.test("a sorted set answers as a sorted list does, whatever is added and deleted", () => {
  const property = fc.property(fc.array(operation, { minLength: 5, maxLength: 20 }), (operations) => {
    const set = new SortedSet<number>((a, b) => a - b);
    const model = new Set<number>();
    for (const { adds, from, count, stride, pivot, limit } of operations) {
      for (let step = 0; step < count; step++) {
        const item = Math.abs(from + step * stride) % range;
        if (adds && !model.has(item)) {
          set.add(item);
          model.add(item);
        } else if (!adds) {
          set.delete(item);
          model.delete(item);
        }
      }
      const sorted = [...model].sort((a, b) => a - b);
      const isBefore = (item: number): boolean => item < pivot;
      assert.equal(set.size, sorted.length);
      assert.deepEqual([...set.ascending()], sorted);
      assert.deepEqual([...set.ascending(isBefore)], sorted.filter((item) => !isBefore(item)));
      assert.deepEqual([...set.descending(isBefore)], sorted.filter(isBefore).reverse());
      assert.deepEqual(set.first(limit), sorted.slice(0, limit));
      assert.deepEqual(set.first(limit, isBefore), sorted.filter(isBefore).slice(0, limit));
    }
  });
  fc.assert(property, { seed: 1, numRuns: 100 });
});
