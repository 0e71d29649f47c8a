import assert from "node:assert/strict";
import type { Lane } from "../../contracts/lane.ts";
import type { Logger } from "../../contracts/logger.ts";
import type { Environment, Run } from "../../contracts/run.ts";
import type { DeliveryMessage } from "../../contracts/transport.ts";
import type { WorkerOptions } from "../../execution/worker_options.ts";
import type { Runlane, RunlaneOptions } from "../../runlane.ts";
import { createRunlane } from "../../runtime.ts";
import { randomToken } from "../../values/ids.ts";
import { type ControlledClock, createControlledClock } from "../clock.ts";
import { assertReplays } from "./assertions.ts";
import { Gate } from "./gate.ts";
import { Link } from "./link.ts";

/** Cases of the lane suite, by the behaviour that each checks. */
export type LaneCases = Readonly<Record<string, (fixture: LaneFixture) => Promise<void>>>;

/** A runtime under test. */
export interface TestRuntime extends Runlane {
  /** Its connection to the lane. */
  readonly link: Link;
  /** Runs a drain worker to its end, and gives the runs after each attempt. */
  drain(options?: WorkerOptions): Promise<Run[]>;
}

/** What one case works with: a lane, an environment of its own on it, a clock, and the log of all its runtimes. */
export class LaneFixture {
  readonly clock: ControlledClock = createControlledClock();
  readonly environment: Environment = { name: `conformance_${randomToken()}` };
  readonly logs: { level: keyof Logger; fields: Record<string, unknown>; message: string }[] = [];
  readonly #logger: Logger;
  readonly #runtimes: TestRuntime[] = [];
  readonly #gates: Gate[] = [];

  private constructor(readonly lane: Lane, readonly defaults: Partial<RunlaneOptions>) {
    const record = (level: keyof Logger): Logger["info"] => (fields, message) => {
      this.logs.push({ level, fields, message });
    };
    this.#logger = { debug: record("debug"), info: record("info"), warn: record("warn"), error: record("error") };
  }

  /** Runs a case, checks that the newest runs that it left replay to their records, and closes everything. */
  static async use(
    lane: Lane,
    body: (fixture: LaneFixture) => Promise<void>,
    defaults: Partial<RunlaneOptions> = {},
  ): Promise<void> {
    const fixture = new LaneFixture(lane, defaults);
    await lane.start({ logger: fixture.#logger });
    try {
      await body(fixture);
      await fixture.#closeRuntimes();
      const auditor = fixture.runtime();
      for (const run of (await auditor.runs.list({ limit: 20 })).data) await assertReplays(auditor, run);
    } finally {
      await fixture.#closeRuntimes();
      await lane.close();
    }
  }

  /** Another runtime on the lane, as another process would have. */
  runtime(options: Partial<RunlaneOptions> = {}): TestRuntime {
    const { clock, environment } = this;
    const link = new Link(options.lane ?? this.lane);
    const runlane = createRunlane({
      clock,
      environment,
      logger: this.#logger,
      ...this.defaults,
      ...options,
      lane: link.lane,
    });
    const drain = async (workerOptions?: WorkerOptions): Promise<Run[]> => {
      const runs: Run[] = [];
      await runlane.worker({ mode: "drain", onRun: (run) => runs.push(run), ...workerOptions }).closed;
      return runs;
    };
    const runtime = Object.assign(runlane, { link, drain });
    this.#runtimes.push(runtime);
    return runtime;
  }

  /** A gate that opens at the end of the case, if not before. */
  gate(): Gate {
    const gate = new Gate();
    this.#gates.push(gate);
    return gate;
  }

  /** The time that many milliseconds from now. */
  in(ms: number): Date {
    return new Date(this.clock.now().getTime() + ms);
  }

  /** The message that a transport would carry for this run. */
  message({ id, queue, environment }: Run): DeliveryMessage {
    return { environment, queue, runId: id, requestedAt: this.clock.now() };
  }

  /** Leases due runs of one task and queue for 30 seconds, to a worker that dies at once. */
  async abandon(...runs: [Run, ...Run[]]): Promise<void> {
    const now = this.clock.now().getTime();
    const claimed = await this.lane.storage.claim({ environment: this.environment.name, now }, {
      queues: [{ name: runs[0].queue }],
      taskIds: [runs[0].taskId],
      runIds: runs.map(({ id }) => id),
      limit: runs.length,
      lease: { workerId: "dead", token: randomToken(), expiresAt: now + 30_000 },
    });
    assert.equal(claimed.length, runs.length, "The runs to abandon must be due.");
  }

  async #closeRuntimes(): Promise<void> {
    for (const gate of this.#gates) gate.open();
    for (const { link } of this.#runtimes) link.mend();
    await Promise.all(this.#runtimes.splice(0).map((runtime) => runtime.close()));
  }
}
