import assert from "node:assert/strict";
import { type Backoff, retryDelay } from "./backoff.ts";

const backoff: Backoff = { type: "exponential", delayMs: 1000, maxDelayMs: 5000, jitter: false };

Deno.test("an exponential backoff doubles up to its cap, and a fixed one stays", () => {
  assert.deepEqual([1, 2, 3, 4, 1e6].map((count) => retryDelay(backoff, count, 0.5)), [1000, 2000, 4000, 5000, 5000]);
  assert.equal(retryDelay({ ...backoff, type: "fixed" }, 3, 0.5), 1000);
});

Deno.test("a delay of zero stays zero after any number of failures", () => {
  assert.equal(retryDelay({ ...backoff, delayMs: 0 }, 1e6, 0), 0);
});

Deno.test("jitter takes up to half off, in whole milliseconds", () => {
  assert.deepEqual([0, 1 / 3, 1].map((random) => retryDelay({ ...backoff, jitter: true }, 1, random)), [
    1000,
    833,
    500,
  ]);
});
