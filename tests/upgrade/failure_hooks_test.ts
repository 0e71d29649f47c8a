import assert from "node:assert/strict";
import { createRunlane, type FailedRun, task } from "@runlane/core";
import { Fixture } from "../../core/testing/storage/fixture.ts";
import { quietContext } from "../../core/testing/storage/quiet_context.ts";
import { stores } from "../formats/dumps.ts";
import { openLane } from "../open_lane.ts";
import { ChildProcess } from "../process/child_process.ts";
import { isMissing } from "../servers/programs.ts";
import { checkOut, releases } from "./release.ts";

const { commit } = releases.find(({ format }) => format === 1)!;

for (const [fixture, open] of Object.entries(stores)) {
  const name = `on ${
    fixture.split(".")[0]
  }, a run keeps its options through a recovery by format 1, which cannot claim it`;
  Deno.test(name, { ignore: fixture.startsWith("redis") && isMissing("redis-server") }, async () => {
    await using store = await open();
    await using cleanup = new AsyncDisposableStack();
    const folder = Deno.makeTempDirSync();
    cleanup.defer(() => Deno.removeSync(folder, { recursive: true }));
    const program = new URL("tests/upgrade/process.ts", await checkOut(commit));
    const process = cleanup.use(new ChildProcess(program, ["old", store.url, `${folder}/journal`, "idle"]));
    await process.hear("started");
    const old = (...call: unknown[]): Promise<string> => (process.tell(JSON.stringify(call)), process.hear("answer"));

    const heard: string[] = [];
    const hook = task({ id: "hook", run: ({ failure }: FailedRun) => void heard.push(failure.message) });
    const work = task({ id: "work", queue: { name: "old" }, onFailure: hook, run: () => Promise.reject("It broke.") });
    const app = cleanup.use(createRunlane({ lane: await openLane(store.url), tasks: [work, hook] }));
    const { run } = await app.trigger(work, "payload", { startWithin: "1h" });
    const f = new Fixture(app.lane.storage, quietContext, "default");
    f.now = Date.now() + 1000;
    const lease = { workerId: "dead", token: "dead", expiresAt: Date.now() - 60_000 };
    assert.equal((await f.claim({ queues: [{ name: "old" }], taskIds: ["work"], lease })).length, 1);

    await old("tick");
    await old("executeNext", { queues: ["old"] });
    const recovered = (await app.runs.get(run.id))!;
    assert.deepEqual([recovered.status, recovered.counters.recoveries, recovered.options], ["queued", 1, run.options]);
    await app.worker({ mode: "drain" }).closed;
    assert.deepEqual(heard, ["It broke."]);
  });
}
