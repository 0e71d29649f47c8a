import assert from "node:assert/strict";
import type { Renewal } from "../../../contracts/storage_writes.ts";
import { assertRefused } from "../assertions.ts";
import type { LaneCases } from "../fixture.ts";
import { until, whenAborted } from "../gate.ts";
import { Flow } from "./flow.ts";

/** A handler's stored log. */
export const logCases: LaneCases = {
  async "a line is stored with its level, fields, attempt and time, whatever it holds"(f) {
    const flow = await Flow.start(f, ({ logger }) => {
      logger.warn("plain", { id: 1n });
      logger.error("odd", { kept: 1, number: NaN });
    });
    const common = { attempt: 1, occurredAt: f.in(0) };
    assert.deepEqual(await flow.app.runs.logs(flow.id), [
      { ...common, level: "warn", message: "plain", fields: { id: 1n } },
      { ...common, level: "error", message: "odd", fields: { kept: 1, number: "NaN" } },
    ]);
    await assertRefused(flow.app.runs.logs("missing"), "run_not_found");
    await assertRefused(flow.app.runs.steps("missing"), "run_not_found");
  },

  async "lines are not repeated on replay, in the store or to the runtime's logger"(f) {
    const flow = await Flow.start(f, async ({ logger, save, sleep, receive }) => {
      logger.info("start");
      await save(() => logger.info("inside"));
      logger.info("saved");
      await sleep("1h");
      logger.info("slept");
      await receive("go");
      logger.info("end");
    });
    await flow.advance("1h");
    await flow.send("go");
    const lines = ["start", "inside", "saved", "slept", "end"];
    assert.deepEqual(await flow.lines(), lines);
    assert.deepEqual(f.logs.filter(({ fields }) => fields.runId === flow.id).map(({ message }) => message), lines);
  },

  async "a replay does not publish its old progress again"(f) {
    const flow = await Flow.start(f, async ({ progress, receive }) => {
      for (const done of [0, 1, 2]) {
        await progress(done);
        await receive("next");
      }
    });
    const published: unknown[] = [];
    flow.app.link.intercept("renew", (proceed, [, renewals]) => {
      published.push(...(renewals as Renewal[]).map(({ progress }) => progress?.json));
      return proceed();
    });
    await flow.send("next");
    assert.equal((await flow.send("next")).progress, 2);
    assert.equal((await flow.send("next")).progress, 2);
    assert.equal(published.length, 2);
    if (!f.defaults.encryption) assert.deepEqual(published, ["1", "2"]);
  },

  async "each retry of a plain task, and each try of a step, keeps its lines"(f) {
    const retry = { maxAttempts: 2, backoff: "1h" };
    const log = (info: (message: string) => void, attempt: number): never => {
      info(`try ${attempt}`);
      throw new Error("no");
    };
    const plain = await Flow.start(f, ({ logger, attempt }) => log(logger.info, attempt), { retry });
    await plain.advance("1h");
    assert.deepEqual(await plain.lines(), ["try 1", "try 2"]);
    const stepped = await Flow.start(f, ({ logger, save }) => save(({ attempt }) => log(logger.info, attempt)), {
      retry,
    });
    await stepped.advance("1h");
    assert.deepEqual(await stepped.lines(), ["try 1", "try 2"]);
  },

  async "lines show while a step is running, and are not repeated when it is interrupted"(f) {
    const flow = await Flow.trigger(f, async ({ logger, save, attempt }) => {
      logger.info("before");
      await save(({ signal }) => attempt === 1 && whenAborted(signal));
      logger.info("after");
    });
    const worker = flow.app.worker({ shutdownTimeout: 0 });
    await until("the line", async () => (await flow.lines()).length);
    await worker.stop();
    await flow.advance();
    assert.deepEqual(await flow.lines(), ["before", "after"]);
  },

  async "a compensation's lines follow those of the attempt that failed, which are not repeated"(f) {
    const flow = await Flow.start(f, async ({ logger, save }) => {
      logger.info("start");
      await save(() => {}, { compensate: () => logger.info("undoing") });
      logger.info("failing");
      throw new Error("no");
    });
    assert.deepEqual(await flow.lines(), ["start", "failing", "undoing"]);
  },
};
