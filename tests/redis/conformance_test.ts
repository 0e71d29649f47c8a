import { laneConformance, storageConformance, transportConformance } from "@runlane/core/testing";
import { redisLane } from "@runlane/lane-redis";
import { forFile } from "../servers/for_file.ts";
import { startRedis } from "../servers/redis.ts";
import { ignore } from "./scene.ts";

const server = forFile(startRedis);
const open = async () => redisLane({ url: (await server()).url });

const suites = {
  storage: storageConformance(async () => (await open()).storage),
  transport: transportConformance(async () => (await open()).transport),
  lane: laneConformance(open),
};
for (const [suite, cases] of Object.entries(suites)) {
  for (const { name, run } of cases) Deno.test(`Redis ${suite}: ${name}`, { ignore }, run);
}
