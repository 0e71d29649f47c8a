import assert from "node:assert/strict";
import { newRunId } from "./ids.ts";

function assertAscending(ids: string[]): void {
  assert.ok(ids.every((id, index) => index === 0 || ids[index - 1] < id));
}

Deno.test("run ids have one form, and sort in the order in which they were made", () => {
  const ids = Array.from({ length: 10_000 }, newRunId);
  for (const id of ids) assert.match(id, /^run_[0-9A-HJKMNP-TV-Z]{26}$/);
  assertAscending(ids);
});

Deno.test("run ids keep their order when the clock steps back and stands still until the counter overflows", () => {
  const first = newRunId();
  const { now } = Date;
  Date.now = () => 1000;
  try {
    assertAscending([first, ...Array.from({ length: 2 ** 20 + 1 }, newRunId)]);
  } finally {
    Date.now = now;
  }
});
