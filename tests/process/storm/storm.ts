import assert from "node:assert/strict";
import { setTimeout as sleep } from "node:timers/promises";
import { until } from "../../../core/testing/lane/gate.ts";
import type { ChildProcess } from "../child_process.ts";
import { Stage } from "../stage.ts";
import { audit } from "./audit.ts";
import { keysFor, terms } from "./workload.ts";

/**
 * Three workers and two producers handle 20,000 runs on the store at `url`. Workers freeze and die as they get on, and
 * in the middle of each round of triggers the store suffers the next of `faults`, which resolves once it is up again.
 */
export async function storm(
  url: string,
  faults: readonly (() => Promise<unknown>)[],
  isEncrypted = false,
): Promise<void> {
  await using stage = await Stage.open(url, keysFor(isEncrypted));
  await stage.runlane.start();
  const crew = new Crew(stage, isEncrypted);
  const working = Promise.all(Array.from({ length: terms.workers }, () => crew.keepWorker()));
  const producers = await stage.startTogether(terms.producers, "stormProducer", { isEncrypted });

  async function produce(): Promise<void> {
    for (let round = 0; round < terms.rounds; round++) {
      for (const producer of producers) producer.tell(String(round));
      await producers[round % producers.length]!.hear("halfway");
      await faults[round % faults.length]!();
      await Promise.all(producers.map((producer) => producer.hear("done")));
      // Workers have a backlog at every fault, but do not leave all their work until after the last.
      await activeRunsFallTo(stage, terms.triggersPerRound);
    }
    await Promise.all(producers.map((producer) => producer.finish()));
    for (let n = 0; n < terms.schedules; n++) await stage.runlane.deleteSchedule(`every-${n}`);
    await activeRunsFallTo(stage, 0);
    await until(
      "retention",
      async () => (await stage.runlane.runs.list({ statuses: ["cancelled"] })).data.length === 0,
    );
  }
  await Promise.all([produce().finally(() => crew.dismiss()), working]).finally(() => crew.dismiss());

  assert.ok(crew.deaths >= 3 && crew.freezes >= 3, `${crew.deaths} deaths and ${crew.freezes} freezes`);
  await audit(stage, producers.map(({ stdout }) => stdout).join(""));
}

/** Waits for as long as the number keeps falling. */
async function activeRunsFallTo({ runlane }: Stage, most: number): Promise<void> {
  for (let active = Infinity; active > most;) {
    const before = active;
    await until(`fewer than ${before} active runs`, async () => {
      // Counting reads every active run, so to ask without a pause would take the machine from the workers.
      await sleep(200);
      const counts = (await runlane.stats()).flatMap(({ counts }) => Object.entries(counts));
      active = counts.reduce(
        (sum, [status, count]) => /succeeded|failed|cancelled/.test(status) ? sum : sum + count,
        0,
      );
      return active < before;
    });
  }
}

/** Replaces workers that die, and thaws those that freeze once they have lost a lease. */
class Crew {
  deaths = 0;
  freezes = 0;
  #dismissed = false;
  readonly #workers: ChildProcess[] = [];

  constructor(readonly stage: Stage, readonly isEncrypted: boolean) {}

  async keepWorker(): Promise<void> {
    while (!this.#dismissed) {
      const worker = await this.stage.start("stormWorker", {
        journal: this.stage.journal,
        isEncrypted: this.isEncrypted,
      });
      this.#workers.push(worker);
      if (this.#dismissed) worker.endInput();
      const frozenAt = await worker.hear("freezing").catch(() => undefined);
      if (frozenAt) await this.#thaw(worker, frozenAt.split(" "));
      const { code, signal } = await worker.exit;
      if (signal === "SIGKILL") this.deaths++;
      else assert.ok(this.#dismissed && code === 0, `A worker ended by itself:\n${worker.stderr}`);
    }
  }

  dismiss(): void {
    this.#dismissed = true;
    for (const worker of this.#workers) worker.endInput();
  }

  async #thaw(worker: ChildProcess, [runId, attempt]: string[]): Promise<void> {
    const { runlane } = this.stage;
    this.freezes++;
    await until("the frozen worker to lose its lease", async () => {
      // All three may be frozen. The store may be down, too.
      const attempts = await runlane.tick().then(() => runlane.runs.attempts(runId!))
        .catch((error) => error.code === "run_not_found" ? "cancelled and pruned" : []);
      return typeof attempts === "string" || attempts[Number(attempt) - 1]?.status === "lease_expired";
    });
    await until("the worker to thaw", () => {
      worker.kill("SIGCONT");
      return worker.stdout.includes("thawed");
    });
  }
}
