import assert from "node:assert/strict";
import type { Storage } from "../contracts/storage.ts";
import { createControlledClock } from "../testing/clock.ts";
import { RuntimeClock } from "./runtime_clock.ts";

/** Runs `body` on a machine whose clock it sets, with a store whose clock `read` gives. */
async function onMachine(
  read: (machine: { time: number }) => number,
  body: (clock: RuntimeClock, machine: { time: number }) => Promise<void>,
): Promise<void> {
  const real = Date.now;
  const machine = { time: 1_000_000 };
  Date.now = () => machine.time;
  try {
    await body(new RuntimeClock(undefined, { readClock: () => Promise.resolve(read(machine)) } as Storage), machine);
  } finally {
    Date.now = real;
  }
}

Deno.test("the clock follows the store's in whole milliseconds, and so does the runtime's creation", () =>
  onMachine(({ time }) => time + 300_000.5, async (clock, machine) => {
    await clock.sync();
    machine.time += 7;
    assert.deepEqual([clock.now(), clock.createdAt], [1_300_007, 1_300_000]);
    assert.equal(clock.sync(), undefined);
  }));

Deno.test("a slow answer does not move a clock that agrees with the store", () =>
  onMachine((machine) => (machine.time += 4000) - 3900, async (clock, machine) => {
    await clock.sync();
    assert.equal(clock.now(), machine.time);
  }));

Deno.test("a step of the machine's clock, either way, is measured away", () =>
  onMachine(() => 1_000_000, async (clock, machine) => {
    for (const step of [0, 300_000, -600_000]) {
      machine.time += step;
      await clock.sync();
      assert.equal(clock.now(), 1_000_000);
    }
  }));

Deno.test("an explicit clock is the only clock", () => {
  const clock = new RuntimeClock(createControlledClock(5), { readClock: () => Promise.resolve(9) } as Storage);
  assert.deepEqual([clock.sync(), clock.now()], [undefined, 5]);
});

Deno.test("a deadline on a controlled clock fires once, at its time, unless it is cancelled", () => {
  const controlled = createControlledClock();
  const clock = new RuntimeClock(controlled, {} as Storage);
  const fired: string[] = [];
  clock.after(60_000, () => fired.push("kept"));
  clock.after(60_000, () => fired.push("cancelled"))();
  controlled.advance(59_999);
  assert.deepEqual(fired, []);
  controlled.advance(1);
  controlled.advance(1);
  assert.deepEqual(fired, ["kept"]);
});
