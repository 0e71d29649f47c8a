import assert from "node:assert/strict";
import { createRunlane, task } from "@runlane/core";
import { createControlledClock } from "@runlane/core/testing";
import postgres from "postgres";
import { assertFields } from "../../core/testing/lane/assertions.ts";
import { Gate } from "../../core/testing/lane/gate.ts";
import { Link } from "../../core/testing/lane/link.ts";
import { stores } from "../formats/dumps.ts";
import { openLane } from "../open_lane.ts";
import { ChildProcess } from "../process/child_process.ts";
import { isMissing } from "../servers/programs.ts";
import { checkOut, releases } from "./release.ts";

const { commit } = releases.find(({ format }) => format === 1)!;
const encryption = { keys: [new Uint8Array(32).fill(7)] };
const logger = { debug() {}, info() {}, warn() {}, error() {} };

for (const [fixture, open] of Object.entries(stores)) {
  const name = `on ${fixture.split(".")[0]}, a process of format 1 cannot claim a run that has an encrypted value`;
  Deno.test(name, { ignore: fixture.startsWith("redis") && isMissing("redis-server") }, async () => {
    await using store = await open();
    await using cleanup = new AsyncDisposableStack();
    const folder = Deno.makeTempDirSync();
    cleanup.defer(() => Deno.removeSync(folder, { recursive: true }));
    const program = new URL("tests/upgrade/process.ts", await checkOut(commit));
    const process = cleanup.use(new ChildProcess(program, ["old", store.url, `${folder}/journal`, "idle"]));
    await process.hear("started");
    const old = async (...call: unknown[]) => {
      process.tell(JSON.stringify(call));
      return JSON.parse(await process.hear("answer"));
    };
    const sql = fixture.startsWith("postgres") ? cleanup.use(postgres(store.url)) : undefined;

    const work = task({
      id: "work",
      async run(payload: string, context): Promise<string> {
        if (payload === "transaction") {
          await context.save("step", () => "secret", { transaction: (work) => sql!.begin(work) });
        }
        if (payload !== "step") return payload;
        await context.save("step", () => "secret");
        await context.sleep("1s");
        return payload;
      },
    });
    // It lives in the past, so that what it leaves is due for the old process.
    const clock = createControlledClock(new Date(Date.now() - 3_600_000));
    const options = { tasks: [work], queues: [{ name: "old", default: true }], clock, logger };
    const link = new Link(await openLane(store.url));
    const keyed = cleanup.use(createRunlane({ ...options, lane: link.lane, encryption }));
    const plain = cleanup.use(createRunlane({ ...options, lane: await openLane(store.url) }));
    const trigger = (runId: string): Promise<unknown> => old("trigger", "work", runId, { runId, queue: "old" });
    const stuck = new Gate();
    cleanup.defer(() => stuck.open());

    /** Each leaves a due run of that id. */
    const pasts: Record<string, (runId: string) => Promise<unknown>> = {
      created: (runId) => keyed.trigger(work, runId, { runId }),
      copied: (runId) => plain.runs.rerun("created", { runId }),
      event: (runId) => trigger(runId).then(() => keyed.runs.send(runId, "go", "secret")),
      step: (runId) => plain.trigger(work, runId, { runId }).then(() => keyed.executeNext()),
      ...sql && {
        async transaction(runId): Promise<void> {
          await plain.trigger(work, runId, { runId });
          // The worker freezes as soon as the transaction has committed.
          const frozen = new Promise<void>((resolve) =>
            link.intercept("awaitWritesWithin", () => Promise.resolve(resolve()).then(() => stuck.pass()), 1)
          );
          keyed.executeNext().catch(() => {});
          await frozen;
          await using ticker = createRunlane({ lane: await openLane(store.url), logger });
          await ticker.tick();
          assert.equal((await plain.runs.get(runId))?.status, "queued");
        },
      },
    };
    await trigger("control");
    assert.equal((await old("executeNext", { queues: ["old"] })).status, "succeeded");
    for (const [id, arrange] of Object.entries(pasts)) {
      await arrange(id);
      const before = await keyed.runs.get(id);
      await old("executeNext", { queues: ["old"] });
      assert.deepEqual(await keyed.runs.get(id), before, id);
      await using worker = createRunlane({ ...options, clock: undefined, lane: await openLane(store.url), encryption });
      assertFields(await worker.executeNext(), { id, status: "succeeded" });
    }
  });
}
