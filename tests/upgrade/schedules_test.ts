import assert from "node:assert/strict";
import { createRunlane, task } from "@runlane/core";
import { until } from "../../core/testing/lane/gate.ts";
import { stores } from "../formats/dumps.ts";
import { openLane } from "../open_lane.ts";
import { ChildProcess } from "../process/child_process.ts";
import { isMissing } from "../servers/programs.ts";
import { checkOut, releases } from "./release.ts";

const { commit } = releases.find(({ format }) => format === 1)!;

for (const [fixture, open] of Object.entries(stores)) {
  const name = `on ${fixture.split(".")[0]}, a tick of format 1 heeds a pause, and leaves stored schedules alone`;
  Deno.test(name, { ignore: fixture.startsWith("redis") && isMissing("redis-server") }, async () => {
    await using store = await open();
    await using cleanup = new AsyncDisposableStack();
    const folder = Deno.makeTempDirSync();
    cleanup.defer(() => Deno.removeSync(folder, { recursive: true }));
    const program = new URL("tests/upgrade/process.ts", await checkOut(commit));
    const process = cleanup.use(new ChildProcess(program, ["old", store.url, `${folder}/journal`, "idle"]));
    await process.hear("started");
    const oldTick = async (): Promise<number> => {
      process.tell(JSON.stringify(["tick"]));
      return JSON.parse(await process.hear("answer")).materialized;
    };
    await until("the old process to fire", oldTick);

    const tasks = ["work", "beat"].map((id) => task({ id, run: (_, { schedule }) => schedule?.id }));
    const app = cleanup.use(createRunlane({ lane: await openLane(store.url), tasks }));
    await app.setSchedule("work", { id: "stored", runAt: new Date(0) });
    await app.pauseSchedule("beat");
    const pausedAt = app.now().getTime();
    await until("two occurrences to pass", () => app.now().getTime() > pausedAt + 400);
    assert.equal(await oldTick(), 0);
    await app.resumeSchedule("beat");
    await until("the old process to fire again", oldTick);
    assert.equal((await app.tick()).materialized, 1);

    await app.worker({ mode: "drain" }).closed;
    const { data } = await app.runs.list();
    assert.deepEqual(new Set(data.map(({ output }) => output)), new Set(["beat", "stored"]));
    assert.deepEqual(data.filter(({ runAt }) => +runAt > pausedAt && +runAt <= pausedAt + 400), []);
  });
}
