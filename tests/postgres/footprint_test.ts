import assert from "node:assert/strict";
import { task } from "@runlane/core";
import { createControlledClock } from "@runlane/core/testing";
import { until } from "../../core/testing/lane/gate.ts";
import { entry, succeeded, textOfBytes, times, waitsFor, wakeup } from "../../core/testing/storage/samples.ts";
import { addRows } from "./plans/crowd.ts";
import { type Scene, sceneTests } from "./scene.ts";

const test = sceneTests({ settings: { autovacuum: "off" } });
const echo = task({ id: "echo", run: (payload: unknown) => payload });

async function tablesWithRows(scene: Scene): Promise<string[]> {
  const tables = await scene.column<string>(`select tablename from pg_tables
    where schemaname = 'runlane' and tablename not in ('runlane_format', 'catalog_items', 'queue_totals', 'run_changes', 'run_summaries')`);
  return await scene.column(tables.map((table) => `select '${table}' from ${table}`).join(" union ") + " order by 1");
}

test("payloads and outputs are stored as JSON that SQL can look into, not as strings", async (scene) => {
  const runtime = await scene.runtime({ tasks: [echo] });
  await runtime.trigger(echo, { user: { id: 1 } });
  await runtime.trigger(echo, { user: { id: 2 } }, { idempotencyKey: "key" });
  const ids = (column: string, table: string): Promise<string[]> =>
    scene.column(`select ${column} #>> '{user,id}' from ${table} order by 1`);
  assert.deepEqual(await ids("payload", "active_runs"), ["1", "2"]);

  await runtime.worker({ mode: "drain" }).closed;
  for (const column of ["payload", "output"]) assert.deepEqual(await ids(column, "finished_runs"), ["1", "2"]);
});

test("keys that are used once leave no rows behind after a prune", async (scene) => {
  const clock = createControlledClock();
  const queues = [{
    name: "keyed",
    default: true,
    concurrencyLimit: 1,
    rateLimit: { limit: 1, per: "1s", perKey: true },
  }];
  const runtime = await scene.runtime({ tasks: [echo], queues, clock });
  const items = (prefix: string): { payload: number }[] =>
    times(500, (payload) => {
      const key = `${prefix}-${payload}`;
      return { payload, runId: key, idempotencyKey: key, singletonKey: key, concurrencyKey: key };
    });
  await runtime.triggerMany(echo, items("executed"));
  await runtime.worker({ mode: "drain", concurrency: 100 }).closed;
  await Promise.all(
    (await runtime.triggerMany(echo, items("cancelled"))).map(({ run }) => runtime.runs.cancel(run!.id)),
  );
  await runtime.runs.prune({ olderThan: "1m" });
  const used = ["finished_runs", "queue_starts", "queue_tallies", "run_keys"];
  assert.deepEqual(await tablesWithRows(scene), used);

  clock.advance("1h");
  assert.equal((await runtime.runs.prune({ olderThan: "1m" })).prunedCount, 1000);
  assert.deepEqual(await tablesWithRows(scene), []);
});

test("the totals that past connections left behind are merged when they are read", async (scene) => {
  const f = await scene.store();
  await scene.sql`insert into queue_totals
    select 3, 10, 1, -n, ${f.environment}, 'q', 'succeeded' from generate_series(1, 500) as n`;
  await f.apply(await f.addLeased("a"), succeeded);
  const totals = [{ queue: "q", kind: "succeeded", count: 1501, durationMs: 5000 }];
  for (let reads = 0; reads < 2; reads++) assert.deepEqual(await f.storage.listTotals(f.scope), totals);
  assert.deepEqual(await scene.column("select pruned::integer from queue_totals"), [500]);
});

test("a pruned run takes its spilled events, journal, tags, waits, watches and wakeups with it", async (scene) => {
  const f = await scene.store();
  let run = await f.add("a", { tags: ["t"], with: { entries: [entry("step", 1)], outbox: wakeup("a") } });
  for (let round = 0; round < 20; round++) run = await f.apply(await f.lease(run), waitsFor([textOfBytes(40)]));
  await f.apply(await f.lease(run), succeeded, { watch: ["gone"] });
  const tables = await tablesWithRows(scene);
  for (const table of ["run_events", "run_entries", "run_tags", "run_waiters", "run_watches", "outbox_messages"]) {
    assert.ok(tables.includes(table));
  }

  await f.pruneAll();
  assert.deepEqual(await tablesWithRows(scene), []);
});

test("a run that is released two thousand times keeps a small row, and its whole history", async (scene) => {
  const f = await scene.store();
  let run = await f.add("a");
  for (let round = 1; round <= 2000; round++) {
    run = await f.apply((await f.claim())[0]!, { type: "run.released", runAt: f.now });
    if (round % 97 > 0) continue;
    const [bytes] = await scene.column<number>("select octet_length(r::text) from active_runs r");
    assert.ok(bytes! < 2000, `the row has ${bytes} bytes after ${round} releases`);
  }

  const events = await f.storage.listEvents(f.scope, { runId: "a", direction: "asc", limit: 10_000 });
  assert.deepEqual(events.map(({ sequence }) => sequence), times(run.state.sequence, (index) => index + 1));
});

test("a store vacuums the hot tables by itself after 50,000 claimed runs, and not before", async (scene) => {
  const f = await scene.store();
  const vacuumed = (): Promise<string[]> =>
    scene.column("select relname from pg_stat_user_tables where vacuum_count > 0 order by 1");
  await addRows(scene, "active_runs", 50_000);
  for (let claims = 0; claims < 49; claims++) await f.claim({ limit: 1000 });
  assert.deepEqual(await vacuumed(), []);

  await f.claim({ limit: 1000 });
  await until("the vacuum", async () => (await vacuumed()).length === 2);
  assert.deepEqual(await vacuumed(), ["active_runs", "run_changes"]);
});

test("an outline does not decompress a large value to measure it, and never understates it", async (scene) => {
  const runtime = await scene.runtime({ tasks: [echo] });
  const payloads = ["x".repeat(2_000_000), textOfBytes(50_000)];
  const ids = await Promise.all(payloads.map(async (payload) => (await runtime.trigger(echo, payload)).run.id));
  const scope = { environment: "default", now: Date.now() };
  const outlines = await runtime.lane.storage.getRuns(scope, ids, { omitValuesOver: 1024 });
  const [compressed, other] = outlines.map((outline) => outline!.omittedBytes!);
  // Measuring would give exactly the length of its JSON.
  assert.ok(compressed > 2_000_002 && compressed <= 2 ** 22, `${compressed}`);
  assert.ok(other >= 50_000 && other <= 2 ** 22, `${other}`);
});
