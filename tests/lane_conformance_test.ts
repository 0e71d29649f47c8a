import { setImmediate } from "node:timers/promises";
import { createLane, type Lane } from "@runlane/core";
import { laneConformance } from "@runlane/core/testing";
import { createLocalLane, createLocalStorage } from "@runlane/lane-local";
import { Link } from "../core/testing/lane/link.ts";

/** Stands in for a networked lane: calls and answers overtake each other, and wakeups go through the outbox. */
function distantLane(): Lane {
  const link = new Link(createLane({
    storage: createLocalStorage(),
    transport: { name: "void", publish: (messages) => Promise.resolve(messages.map(() => ({ ok: true }))) },
  }));
  const travel = async (): Promise<void> => {
    do await setImmediate(); while (Math.random() < 0.6);
  };
  link.intercept("all", (proceed) => travel().then(proceed).finally(travel));
  return link.lane;
}

const strict = { sanitizeOps: true, sanitizeResources: true };

for (const { name, run } of laneConformance(() => createLocalLane())) Deno.test(`memory lane: ${name}`, strict, run);
for (const { name, run } of laneConformance(distantLane)) Deno.test(`distant lane: ${name}`, strict, run);

let folder: string;
for (const { name, run } of laneConformance(() => createLocalLane({ path: `${folder}/runs.db` }))) {
  Deno.test(`SQLite lane: ${name}`, strict, async () => {
    folder = await Deno.makeTempDir();
    await run().finally(() => Deno.remove(folder, { recursive: true }));
  });
}
