import process from "node:process";
import { laneConformance, storageConformance, transportConformance } from "@runlane/core/testing";
import { postgresLane, postgresStorage } from "@runlane/lane-postgres";

const options = { connectionString: process.argv[2]!, maxConnections: 5 };
const cases = [
  ...storageConformance(() => postgresStorage(options)),
  ...transportConformance(() => postgresLane(options).transport),
  ...laneConformance(() => postgresLane(options)),
];
const waiting = cases.values();
let failed = 0;
await Promise.all([1, 2, 3].map(async () => {
  for (const { name, run } of waiting) await run().catch((error) => console.error(`${++failed}. ${name}`, error));
}));
console.log(`${cases.length} cases, ${failed} failed`);
