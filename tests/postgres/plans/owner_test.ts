import assert from "node:assert/strict";
import { Policy, task } from "@runlane/core";
import { sceneTests } from "../scene.ts";
import { addRows, delayed, later, maintain } from "./crowd.ts";
import { countingSettings, pagesByStatement } from "./pages.ts";

const test = sceneTests({ settings: countingSettings });

test("10 runs of one owner among 100,000 newer ones are read in one statement, by the index", async (scene) => {
  const app = await scene.runtime({ tasks: [task({ id: "t", policies: Policy.owner(), run() {} })] });
  await addRows(scene, "finished_runs", 10, { owner: "'ann'" });
  const others = { owner: "n % 1000", created_at: later };
  await addRows(scene, "finished_runs", 90_000, others);
  await addRows(scene, "active_runs", 10_000, { ...delayed, ...others });
  for (const statistics of ["missing", "present"]) {
    if (statistics === "present") await maintain(scene, "analyze");
    const readings = await pagesByStatement(scene, async () => {
      assert.equal((await app.as({ id: "ann" }).runs.list({ limit: 10 })).data.length, 10);
    });
    assert.deepEqual([...readings.values()].map(({ calls, pages }) => [calls, pages < 50]), [[1, true]], statistics);
  }
});

test("a page by a rare tag, a common one or both reads few pages beside 50,000 tagged runs", async (scene) => {
  const app = await scene.runtime({});
  await addRows(scene, "finished_runs", 10, { id: "'rare' || n" });
  await addRows(scene, "finished_runs", 45_000, { created_at: `${later} + n` });
  await addRows(scene, "active_runs", 5000, { ...delayed, created_at: later });
  await scene.sql`insert into run_tags
    select created_at, environment, id, tag
    from (select created_at, environment, id from finished_runs union all select created_at, environment, id from active_runs) r,
      unnest(case when id like 'rare%' then array['rare', 'common'] else array['common'] end) as tag`;
  for (const statistics of ["missing", "present"]) {
    if (statistics === "present") await maintain(scene, "vacuum analyze");
    for (const [tags, most] of [[["rare"], 200], [["common"], 200], [["common", "rare"], 11_000]] as const) {
      const readings = await pagesByStatement(scene, async () => {
        assert.equal((await app.runs.list({ tags, limit: 10 })).data.length, 10);
      });
      const pages = [...readings.values()].reduce((sum, { pages }) => sum + pages, 0);
      assert.ok(pages < most, `With ${statistics} statistics, ${tags} took ${pages} pages.`);
    }
  }
});
