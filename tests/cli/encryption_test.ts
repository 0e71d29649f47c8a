import assert from "node:assert/strict";
import { createRunlane, task } from "@runlane/core";
import { createLocalLane } from "@runlane/lane-local";
import { Project } from "./project.ts";

const [key, other] = ["ab".repeat(32), "cd".repeat(32)];
const echo = task({ id: "echo", run: (payload: unknown) => payload });
const url = "--url sqlite:runs.db";

Deno.test("--url shows that values are encrypted, and reads them with the keys in the environment", async () => {
  await using p = new Project();
  const lane = createLocalLane({ path: p.path("runs.db") });
  await using app = createRunlane({ lane, tasks: [echo], encryption: { keys: [key] } });
  await app.runNow(echo, "secret", { runId: "a" });

  assert.match(await p.text("runs get a", url), /payload +"\[encrypted with key \w{12}\]"\n.*output +"\[encrypted/);
  assert.match(await p.text("doctor", url), /encryption +This process lacks key \w{12}, .* is not encrypted/);
  await p.refuses(1, /the payload of run "a" is encrypted/, `runs search {"payload":{"eq":"secret"}}`, url);
  await p.text("rerun a", url);
  assert.equal((await app.executeNext())?.output, "secret");

  p.env.RUNLANE_ENCRYPTION_KEYS = `${other}, ${key}`;
  assert.match(await p.text("runs get a", url), /payload +"secret"/);
  const report = await p.text("doctor --keys", url);
  assert.match(
    report,
    /No stored run needs key \w{12}, the current one.*\n.*Key \w{12} is needed by 2 runs \(0 active/,
  );

  p.env.RUNLANE_ENCRYPTION_KEYS = `${key},${other.slice(2)}`;
  await p.refuses(1, /RUNLANE_ENCRYPTION_KEYS\[1\] must be 32 random bytes, [^"]* has 31 bytes/, "runs list", url);
});
