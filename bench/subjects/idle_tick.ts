// idle_tick.ts fill|time COUNT URL: stores that many schedules, none of them due, or times a tick beside them.
import assert from "node:assert/strict";
import process from "node:process";
import { createRunlane, task } from "@runlane/core";
import { lanesAt } from "./lanes.ts";

const [action, count, url] = [process.argv[2], Number(process.argv[3]), process.argv[4]!];
const digest = task({ id: "digest", run(_: { customer: number }) {} });
const runlane = createRunlane({ lane: (await lanesAt(url))(), tasks: [digest] });
const figures: Record<string, number> = {};

if (action === "fill") {
  for (let first = 0; first < count; first += 1000) {
    const customers = Array.from({ length: Math.min(1000, count - first) }, (_, index) => first + index);
    await Promise.all(
      customers.map((customer) =>
        runlane.setSchedule(digest, { id: `${customer}`, every: "1d", payload: { customer } })
      ),
    );
  }
} else {
  const times: number[] = [];
  for (let round = 0; round < 600; round++) {
    const started = performance.now();
    assert.equal((await runlane.tick()).materialized, 0);
    times.push(performance.now() - started);
  }
  // The first ticks prepare statements and warm the compiler.
  figures["idle tick"] = times.slice(100).sort((a, b) => a - b)[250]!;
}
await runlane.close();
console.log(JSON.stringify(figures));
