import { storm } from "../process/storm/storm.ts";
import { test } from "./scene.ts";

test("20,000 runs keep every guarantee while workers, connections and the server fail", async (scene) => {
  const killConnections = (): Promise<unknown> => scene.redis.client("KILL", "TYPE", "normal");
  const { crashAndRestart } = scene.server;
  await storm(scene.url, [crashAndRestart, killConnections, crashAndRestart]);
}, { appendfsync: "always" });
