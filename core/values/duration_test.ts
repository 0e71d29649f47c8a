import assert from "node:assert/strict";
import { durationToMs } from "./duration.ts";

Deno.test("a duration takes short and long units, fractions and sums, in any letter case", () => {
  const cases = {
    "250ms": 250,
    "30s": 30_000,
    "5m": 300_000,
    "1.5h": 5_400_000,
    "30d": 2_592_000_000,
    "2w": 1_209_600_000,
    "1h30m": 5_400_000,
    " 1 Hour 30 MINS ": 5_400_000,
    "5 minutes": 300_000,
    "1.1s": 1100,
    ".5s": 500,
    "0s": 0,
  };
  for (const [text, ms] of Object.entries(cases)) assert.equal(durationToMs(text), ms, text);
});

Deno.test("a bare number is whole milliseconds, also as text", () => {
  assert.deepEqual([0, 1500, 1.6, "1500"].map(durationToMs), [0, 1500, 2, 1500]);
});

Deno.test("anything else is no duration", () => {
  const texts = ["", " ", "s", "soon", "-1s", "1h30", "1h,30m", "1mo", "1y", "1e3", "1..5s", "5s!", "1 constructor"];
  for (const value of [...texts, -1, NaN, Infinity, null, undefined, 5n, ["5s"], new Date()]) {
    assert.equal(durationToMs(value), undefined, String(value));
  }
});
