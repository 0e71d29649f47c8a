import { storm } from "../process/storm/storm.ts";
import { sceneTests } from "./scene.ts";

sceneTests()("20,000 runs keep every guarantee while workers, backends and the server fail", async (scene) => {
  const terminateBackends = async (): Promise<void> => await scene.terminate(await scene.backends());
  const crashServer = (): Promise<void> => scene.server.crash().then(() => scene.server.resume());
  await storm(scene.url, [terminateBackends, crashServer, terminateBackends]);
});
