import assert from "node:assert/strict";
import { task } from "@runlane/core";
import { until, whenAborted } from "../core/testing/lane/gate.ts";
import { echo, numbered, range } from "../core/testing/lane/tasks.ts";
import { testOnMemory } from "./on_memory.ts";

testOnMemory("deliveries that come together share one claim and one commit", async (f) => {
  const app = f.runtime();
  const created = await app.triggerMany(echo, numbered(10));
  const results = await Promise.all(created.map(({ run }) => app.executeDelivery(f.message(run!))));
  assert.deepEqual(results.map(({ run }) => run?.output), range(10));
  assert.deepEqual([app.link.count("claim"), app.link.count("commit")], [1, 1]);
});

testOnMemory("a delivery's signal hands back its own run, and not one that came with another signal", async (f) => {
  const gate = f.gate();
  const held = task({ id: "held", run: (_, { signal }) => Promise.race([gate.pass(), whenAborted(signal)]) });
  const app = f.runtime();
  const stops = range(2).map(() => new AbortController());
  const [first, second] = (await app.triggerMany(held, numbered(2))).map(({ run }, index) =>
    app.executeDelivery(f.message(run!), { signal: stops[index]!.signal })
  );
  await gate.reached(2);
  stops[0]!.abort();
  assert.equal((await first!).run?.status, "queued");
  gate.open();
  assert.equal((await second!).run?.status, "succeeded");
});

testOnMemory("a delivered run that has lost two leases executes with no other delivery beside it", async (f) => {
  const gate = f.gate();
  const seen: string[] = [];
  const noting = task({
    id: "noting",
    async run(name: string) {
      seen.push(`start ${name}`);
      await gate.pass();
      seen.push(`end ${name}`);
    },
  });
  const app = f.runtime();
  const { run: suspect } = await app.trigger(noting, "suspect");
  for (const _ of range(2)) {
    await f.abandon(suspect);
    f.clock.advance("30s");
    await app.tick();
  }
  const deliver = async (name: string) => app.executeDelivery(f.message((await app.trigger(noting, name)).run));
  const deliveries = [deliver("before")];
  await gate.reached();
  deliveries.push(app.executeDelivery(f.message(suspect)));
  await until("the claim", async () => (await app.runs.get(suspect.id))?.status === "running");
  deliveries.push(deliver("after"));
  await until("the third run", async () => (await app.runs.list()).data.length === 3);
  gate.open();
  await Promise.all(deliveries);
  assert.deepEqual(seen, ["before", "suspect", "after"].flatMap((name) => [`start ${name}`, `end ${name}`]));
});
