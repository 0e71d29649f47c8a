import assert from "node:assert/strict";
import { after, Bell, Fairness, maxTimerMs, nextTurn, outageDelay, within } from "./timers.ts";

const leavesNoTimer = { sanitizeOps: true, sanitizeResources: true };

Deno.test("a timer of 60 days is made of parts that do not overflow", () => {
  const real = globalThis.setTimeout;
  const parts: number[] = [];
  let fired = 0;
  globalThis.setTimeout = ((callback: () => void, ms: number) => parts.push(ms) && callback()) as never;
  try {
    after(60 * 86_400_000, () => fired++);
  } finally {
    globalThis.setTimeout = real;
  }
  assert.deepEqual([parts, fired], [[maxTimerMs, maxTimerMs, 60 * 86_400_000 - 2 * maxTimerMs], 1]);
});

Deno.test("within ends with its work or its deadline, whichever is first", leavesNoTimer, async () => {
  await within(maxTimerMs, Promise.resolve());
  await within(maxTimerMs, Promise.reject(new Error("failed")));
  await within(1, new Promise(() => {}));
});

Deno.test("a ring ends one wait, also a later one, unless it is reset", leavesNoTimer, async () => {
  const bell = new Bell();
  const waitsForRing = async (): Promise<boolean> => {
    let ended = false;
    const waiting = bell.wait(maxTimerMs).then(() => ended = true);
    await new Bell().wait(0);
    const waited = !ended;
    if (waited) bell.ring();
    await waiting;
    return waited;
  };
  bell.ring();
  assert.deepEqual([await waitsForRing(), await waitsForRing()], [false, true]);
  bell.ring();
  bell.reset();
  assert.equal(await waitsForRing(), true);
});

Deno.test("the wait after store errors is jittered, and stays under three seconds", () => {
  const delays = Array.from({ length: 50 }, () => outageDelay(5000));
  assert.ok(delays.every((delay) => delay >= 1500 && delay <= 3000));
  assert.ok(new Set(delays).size > 1);
});

Deno.test("a loop is told to yield only once the event loop has stood still", async () => {
  const fairness = new Fairness();
  const started = performance.now();
  while (!fairness.mustYield()) assert.ok(performance.now() - started < 10_000, "it is never told");
  await nextTurn();
  assert.equal(fairness.mustYield(), false);
  await nextTurn();
});
