import { redisLane } from "@runlane/lane-redis";
import { modelCases } from "../model/cases.ts";
import { test } from "./scene.ts";

let url: string;
for (const { name, run } of modelCases(() => redisLane({ url }), 4)) {
  test(`Redis lane: ${name}`, (scene) => {
    url = scene.url;
    return run();
  });
}
