import assert from "node:assert/strict";
import { redisLane } from "@runlane/lane-redis";
import { test } from "../redis/scene.ts";
import { createApp } from "./app.ts";
import { Project } from "./project.ts";

test("only migrate creates a Redis store, which --url and --prefix then operate", async ({ url, redis }) => {
  await using p = new Project();
  const store = `--url ${url} --prefix jobs`;
  await p.refuses(1, /no Runlane store there.*--prefix.*runlane migrate/, "runs list", store);
  assert.deepEqual(await redis.keys("*"), []);

  assert.equal((await p.json("migrate", store)).from, 0);
  await using app = createApp(redisLane({ url, prefix: "jobs" }));
  await app.trigger("echo", 1, { runId: "r1" });
  assert.equal((await p.json("cancel r1", store)).status, "cancelled");
  await p.refuses(2, /--schema does not go with redis:/, `queues --url ${url} --schema jobs`);
});

test("no message shows the password of a Redis URL", async ({ url }) => {
  await using p = new Project();
  p.env.RUNLANE_DEBUG = "1";
  const login = url.replace("//", "//:hunter2@");
  for (
    const [words, message] of [
      [`queues --url ${login}`, /refused the login/],
      [`queues --url ${login.replace("redis:", "rediss:")}/zero`, /url must have the form/],
      [`queues --ulr=${login}`, /Unknown option/],
    ] as const
  ) {
    const { code, stdout, stderr } = await p.run(words);
    assert.match(stdout + stderr, message);
    assert.doesNotMatch(stdout + stderr, /hunter2/);
    assert.notEqual(code, 0);
  }
}, { requirepass: "another" });
