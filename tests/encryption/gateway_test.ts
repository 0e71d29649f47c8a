import assert from "node:assert/strict";
import { createRunlane, Policy, task } from "@runlane/core";
import { createGateway } from "@runlane/gateway";
import { createLocalLane } from "@runlane/lane-local";

Deno.test("a gateway gives plain values with the key, and a note in their place without it", async () => {
  const echo = task({ id: "echo", policies: Policy.public(), run: (payload: unknown) => payload });
  const options = { lane: createLocalLane(), tasks: { echo } };
  await using keyed = createRunlane({ ...options, encryption: { keys: ["ab".repeat(32)] } });
  await using plain = createRunlane(options);
  const { id } = await keyed.runNow(echo, "secret");
  for (const [runtime, expected] of [[keyed, /^secret$/], [plain, /^\[encrypted with key \w{12}\]$/]] as const) {
    const gateway = createGateway({ runtime, expose: { echo } });
    const run = await (await gateway.fetch(new Request(`http://localhost/v1/runs/${id}`))).json();
    assert.match(run.payload, expected);
    assert.match(run.output, expected);
  }
});

Deno.test("the dashboard does not say that no run matches a search that it has refused", async () => {
  const echo = task({
    id: "echo",
    retry: { maxAttempts: 1 },
    run: () => Promise.reject(new Error("It was declined.")),
  });
  await using runtime = createRunlane({ lane: createLocalLane(), encryption: { keys: ["ab".repeat(32)] } });
  const { id } = await runtime.runNow(echo, "secret");
  const { fetch } = createGateway({ runtime, expose: {}, dashboard: { policy: Policy.public() } });
  const search = async (q: string): Promise<string> =>
    await (await fetch(new Request(`http://localhost/dashboard/runs?${new URLSearchParams({ q })}`))).text();
  assert.match(await search("declined"), /is encrypted/);
  assert.doesNotMatch(await search("declined"), /No run matches/);
  assert.ok((await search(`{"and":[{"status":{"eq":"failed"}},{"contains":"declined"}]}`)).includes(`/runs/${id}`));
});
