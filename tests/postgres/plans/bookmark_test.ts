import assert from "node:assert/strict";
import { idsOf } from "../../../core/testing/storage/compare.ts";
import type { Fixture } from "../../../core/testing/storage/fixture.ts";
import { t0, times } from "../../../core/testing/storage/samples.ts";
import { type Scene, sceneTests } from "../scene.ts";
import { addRows } from "./crowd.ts";
import { countingSettings, pagesByStatement } from "./pages.ts";

/** A store that has claimed 4,000 runs in a row, of a backlog whose ids count up. Odd ones are of task `u`. */
async function midDrain(scene: Scene, backlog: number): Promise<Fixture> {
  const f = await scene.store({ maxConnections: 1 });
  await addRows(scene, "active_runs", backlog, { id: "n", task_id: "case when n % 2 = 0 then 't' else 'u' end" });
  for (let round = 0; round < 4; round++) await claim(f, 1000);
  return f;
}

async function claim(f: Fixture, limit: number): Promise<string[]> {
  return idsOf(await f.claim({ taskIds: ["t", "u"], limit }));
}

for (const version of [15, 18] as const) {
  const test = sceneTests({ version, settings: countingSettings });

  test(`PostgreSQL ${version}: a fast drain does not step over the runs that it has claimed`, async (scene) => {
    const f = await midDrain(scene, 30_000);
    // No entry can be removed, or even marked as dead, while this lasts.
    await scene.hold("select pg_current_xact_id()");
    const pagesToClaim = async (first: number) => {
      const expected = times(5, (index) => String(first + index));
      const readings = await pagesByStatement(scene, async () => assert.deepEqual(await claim(f, 5), expected));
      return [...readings.values()].reduce((sum, { pages }) => sum + pages, 0);
    };
    const early = await pagesToClaim(4001);
    for (let round = 0; round < 20; round++) await claim(f, 1000);
    const late = await pagesToClaim(24_006);
    f.now += 100;
    const fromHead = await pagesToClaim(24_011);

    assert.ok(
      late < 1.5 * early && fromHead > 5 * early,
      `${early} pages, then ${late}, and ${fromHead} from the head`,
    );
  });
}

const test = sceneTests();

test("a run of a higher priority is next, also in a fast drain", async (scene) => {
  const f = await midDrain(scene, 5000);
  await f.add("urgent", { priority: 1 });
  assert.deepEqual(await claim(f, 2), ["urgent", "4001"]);
});

test("a run that was due before all others joins a fast drain within 100 ms", async (scene) => {
  const f = await midDrain(scene, 5000);
  await f.add("overdue", { runAt: t0 - 1000 });
  f.now += 100;
  assert.deepEqual(await claim(f, 2), ["overdue", "4001"]);
});

test("a fast drain does not end before the runs that stand ahead of it, or at a lower priority", async (scene) => {
  const f = await midDrain(scene, 4000);
  await f.addAll([["overdue", { runAt: t0 - 1000 }], ["lowly", { priority: -1 }]]);
  assert.deepEqual(await claim(f, 5), ["overdue", "lowly"]);
});

test("a fast drain does not hold back the older runs of another worker on the same store", async (scene) => {
  const f = await midDrain(scene, 5000);
  await f.addAll([["overdue", { taskId: "v", runAt: t0 - 1000 }], ["new", { taskId: "v" }]]);
  assert.deepEqual(idsOf(await f.claim({ taskIds: ["v"] })), ["overdue", "new"]);
});
