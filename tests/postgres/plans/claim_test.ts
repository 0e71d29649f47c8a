import assert from "node:assert/strict";
import { idsOf } from "../../../core/testing/storage/compare.ts";
import type { ClaimOptions, Fixture } from "../../../core/testing/storage/fixture.ts";
import { succeeded, t0, times } from "../../../core/testing/storage/samples.ts";
import { type Scene, sceneTests } from "../scene.ts";
import { addRows, delayed, later, maintain, waiting } from "./crowd.ts";
import { countingSettings, pagesByStatement } from "./pages.ts";

const test = sceneTests({ settings: countingSettings });
const many = 100_000;
const perKey = { rateLimit: { limit: 1, perMs: later - t0, perKey: true } };

interface Backlog {
  readonly claim?: ClaimOptions;
  /** Stores the runs that cannot start. */
  add(scene: Scene, f: Fixture): Promise<unknown>;
}

const backlogs: Record<string, Backlog> = {
  "delayed runs": { add: (scene) => addRows(scene, "active_runs", many, delayed) },
  "waiting runs": { add: (scene) => addRows(scene, "active_runs", many, waiting) },
  "finished runs": { add: (scene) => addRows(scene, "finished_runs", many) },
  "runs of an unknown task": { add: (scene) => addRows(scene, "active_runs", many, { task_id: "'unknown'" }) },
  "runs in a paused queue": {
    claim: { queues: [{ name: "q" }, { name: "paused" }] },
    async add(scene, f): Promise<void> {
      await f.storage.setPaused(f.scope, "paused", true);
      await addRows(scene, "active_runs", many, { queue: "'paused'" });
    },
  },
  "runs behind a key at its limit, triggered together": {
    claim: { concurrencyLimit: 1 },
    add: (scene, f) => blockKey(scene, f, 1),
  },
  "runs behind a key at its limit, triggered one at a time": {
    claim: { concurrencyLimit: 1 },
    add: (scene, f) => blockKey(scene, f, many),
  },
  "keys that have used up their rate limit": {
    claim: perKey,
    async add(scene): Promise<void> {
      await addRows(scene, "active_runs", many, { concurrency_key: "n" });
      await addRows(scene, "queue_starts", many);
      await addRows(scene, "queue_lines", many, { merged: "true", resume_at: later, used_limit: 1 });
    },
  },
};

/** Each batch that is triggered leaves one marker. */
async function blockKey(scene: Scene, f: Fixture, batches: number): Promise<void> {
  await f.addLeased("holder", { concurrencyKey: "full" });
  await addRows(scene, "active_runs", many, { concurrency_key: "'full'" });
  await addRows(scene, "queue_lines", batches, { key: "'full'" });
}

/** The pages that it takes to claim five new runs, and then to find that there are no more. */
async function pagesToClaim(scene: Scene, f: Fixture, round: string, claim: ClaimOptions = {}): Promise<number> {
  const isLimited = claim.concurrencyLimit ?? claim.rateLimit;
  const ids = times(5, (index) => `${round}-${index}`);
  const runs = await f.addAll(ids.map((id) => [id, { concurrencyKey: isLimited ? id : undefined }]));
  const readings = await pagesByStatement(scene, async () => assert.deepEqual(await f.drain(claim), idsOf(runs)));
  for (const id of ids) await f.applyTo(id, succeeded);
  return [...readings.values()].reduce((sum, { pages, calls }) => sum + pages * calls, 0);
}

for (const [name, { claim, add }] of Object.entries(backlogs)) {
  test(`a claim reads about as many pages beside 100,000 ${name}`, async (scene) => {
    const f = await scene.store({ maxConnections: 1 });
    const alone = await pagesToClaim(scene, f, "alone", claim);
    await add(scene, f);
    // The first claim merges the markers, once for each, and a vacuum follows when there were many.
    await pagesToClaim(scene, f, "first", claim);
    await scene.sql`vacuum queue_lines`;
    const unanalysed = await pagesToClaim(scene, f, "unanalysed", claim);
    await maintain(scene, "analyze");
    const analysed = await pagesToClaim(scene, f, "analysed", claim);
    // The trees are two levels deeper.
    assert.ok(Math.max(unanalysed, analysed) < 3 * alone, `${alone} pages, then ${unanalysed} and ${analysed}`);
  });
}

test("a claim of one run finds it behind a thousand keys that turn out to have used up their rate", async (scene) => {
  const f = await scene.store();
  await addRows(scene, "active_runs", 1000, { concurrency_key: "n" });
  await addRows(scene, "queue_starts", 1000);
  await addRows(scene, "queue_lines", 1000);
  await f.add("last", { concurrencyKey: "fresh" });

  assert.deepEqual(idsOf(await f.claim({ ...perKey, limit: 1 })), ["last"]);
  assert.deepEqual(await scene.column("select count(*)::integer from queue_lines where resume_at is null"), [0]);
});

test("a claim finds a run that came due behind 12,000 of a task that it does not know", async (scene) => {
  const f = await scene.store();
  await addRows(scene, "active_runs", 12_000, { task_id: "'unknown'", ready: "false" });
  await f.add("last", { runAt: f.now + 1 });
  f.now++;

  assert.deepEqual(idsOf(await f.claim()), ["last"]);
});
