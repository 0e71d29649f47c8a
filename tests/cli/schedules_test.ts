import assert from "node:assert/strict";
import { Project } from "./project.ts";

const url = "--url sqlite:runs.db";

Deno.test("schedules set checks the payload, and the schedule is then fired and deleted", async () => {
  await using p = Project.onSqlite();
  const timing = ["--cron", "0 9 * * *", "--time-zone", "Europe/Paris", "--start-at", "2100-01-01"];
  assert.deepEqual((await p.text('schedules set ada emails.welcome {"to":"ada"}', timing)).split("\n"), [
    "✓ set ada",
    "SCHEDULE  TASK            WHEN                             NEXT                      STATE",
    "ada       emails.welcome  0 9 * * * Europe/Paris (stored)  2100-01-01T08:00:00.000Z  active",
    "",
  ]);
  await p.refuses(1, /Cannot set schedule "ada": .*to.*Required/, "schedules set ada emails.welcome {} --every 1h");
  await p.refuses(2, /exactly one of --cron, --every and --run-at/, "schedules set ada echo");
  assert.deepEqual((await p.json("schedules fire ada")).run.payload, { to: "ada" });
  assert.equal(await p.text(`schedules delete ada ${url}`), "✓ deleted ada\n");
  await p.refuses(1, /there is no such schedule/, `schedules delete ada ${url}`);
});

Deno.test("a schedule of the code is paused and resumed from the store alone, and cannot be deleted", async () => {
  await using p = Project.onSqlite([{ id: "beat", every: "1ms" }]);
  await p.app.tick();
  assert.equal(await p.text(`schedules pause beat ${url}`), "✓ paused beat\n");
  assert.equal((await p.app.tick()).materialized, 0);
  assert.match(await p.text(`schedules ${url}`), /^beat .* paused$/m);
  assert.deepEqual(await p.json(`schedules resume beat ${url}`), { scheduleId: "beat", paused: false });
  assert.equal((await p.app.tick()).materialized, 1);
  await p.refuses(1, /only a deploy can change or remove it/, `schedules delete beat ${url}`);
});

Deno.test("schedules lists a page, and says how to go on", async () => {
  await using p = Project.onSqlite();
  await Promise.all(Array.from({ length: 52 }, (_, n) => p.app.setSchedule("echo", { id: `s${10 + n}`, every: "1h" })));
  const [, cursor] = /--cursor (\S+)/.exec(await p.text(`schedules ${url}`))!;
  const idsOf = async (flags: string) => (await p.json(`schedules ${flags}`)).data.map(({ id }: { id: string }) => id);
  assert.deepEqual(await idsOf(`--cursor ${cursor}`), ["s60", "s61"]);
  assert.deepEqual(await idsOf("--id-prefix s2 --limit 2"), ["s20", "s21"]);
});
