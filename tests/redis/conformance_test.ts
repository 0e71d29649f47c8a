import { laneConformance, storageConformance, transportConformance } from "@runlane/core/testing";
import { redisLane } from "@runlane/lane-redis";
import { startRedis } from "../servers/redis.ts";

let starting: ReturnType<typeof startRedis> | undefined;
Deno.test.afterAll(async () => await (await starting)?.[Symbol.asyncDispose]());
const open = async () => redisLane({ url: (await (starting ??= startRedis())).url });

const suites = {
  storage: storageConformance(async () => (await open()).storage),
  transport: transportConformance(async () => (await open()).transport),
  lane: laneConformance(open),
};
for (const [suite, cases] of Object.entries(suites)) {
  for (const { name, run } of cases) Deno.test(`Redis ${suite}: ${name}`, run);
}
