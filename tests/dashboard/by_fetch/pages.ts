import assert from "node:assert/strict";
import { createRunlane, queue, task, workflow } from "@runlane/core";
import { createLocalDashboard } from "@runlane/gateway/dashboard";
import { Scene } from "../scene.ts";

const echo = task({ id: "echo", run: (payload: unknown) => payload });

function linksOf(page: string, kind: string): string[] {
  return [...page.matchAll(new RegExp(`<a class="${kind}" href="(.*?)"`, "g"))]
    .map(([, link]) => link!.replaceAll("&amp;", "&").replaceAll("&#39;", "'"));
}

function listed(page: string): string[] {
  return [...page.matchAll(/<tr data-key="(.*?)"/g)].map(([, id]) => id!).sort();
}

Deno.test("a run with any id is reached from the list", async () => {
  await using scene = new Scene([echo]);
  const ids = [".", "..", "a/../b", "a\\b", "?x=1#y", "100%", "%2F", "%25", " padded ", "a+b", "it's", "é😀", "x:y"];
  for (const id of ids) await scene.trigger("echo", id);
  const reached = [];
  for (const link of linksOf(await scene.text("/dashboard/runs"), "run")) {
    reached.push(JSON.parse(await scene.text(`${link}${link.includes("?") ? "&" : "?"}format=json`)).id);
  }
  assert.deepEqual(reached.sort(), ids.toSorted());
  assert.equal((await scene.get("/dashboard/runs/a%2F..%2Fb")).status, 200);
});

Deno.test("a search takes an id, text, a term or a whole filter, beside the other filters", async () => {
  await using scene = new Scene([echo]);
  await scene.runtime.runNow("fail", "Out of paper", { runId: "job" });
  await scene.runtime.runNow(echo, { user: { id: 7 }, note: "very urgent" }, { runId: "job-2" });
  await scene.runtime.runNow(echo, { user: { id: "7" } }, { runId: "other", queue: "risky" });
  const expected = {
    "q=job": ["job"],
    'q="job"': ["job", "job-2"],
    "q=job&status=succeeded": ["job-2"],
    "q=of paper": ["job"],
    "q=payload.user.id = 7": ["job-2", "other"],
    "q=payload.user.id = 7&queue=default&limit=1": ["job-2"],
    "q=output.user.id>=7": ["job-2"],
    "q=payload.note ~ urgent": ["job-2"],
    "q=payload.note = 12e4567": [],
    "q=ended_at > 2026-01-02": [],
    "q=ended_at > 2026-01-01T12:00": [],
    "q=ended_at >= 2026-01-01 12:00:00 UTC": ["job", "job-2", "other"],
    'q={"not":{"run_id":{"contains":"job"}}}': ["other"],
    "status=failed,queued&task=fail": ["job"],
    "status=FAILED,canceled": ["job"],
    "q=ended_at >= 2026-01-01 13:00:00%2B01": ["job", "job-2", "other"],
  };
  for (const [query, ids] of Object.entries(expected)) {
    const response = await scene.get(`/dashboard/runs?${query}`);
    assert.deepEqual([response.status, listed(await response.text())], [200, ids], query);
  }
  for (const query of ["cursor=x", "limit=0", "status=done", 'q={"nor":[]}', "q=ended_at > soon", "task=%00"]) {
    const response = await scene.get(`/dashboard/runs?${query}`);
    assert.equal(response.status, 400, query);
    assert.match(await response.text(), /role="alert">Cannot /);
  }
});

Deno.test("huge values and thousands of steps, children and log lines make a small page", async () => {
  const huge = workflow(async ({ save, startChildWorkflow, logger }) => {
    for (let line = 1; line <= 1000; line++) logger.info(`line ${line}.`);
    await Promise.all(Array.from({ length: 2000 }, (_, n) => save(`step ${n}`, () => n)));
    await save("fan out", () => Promise.all(Array.from({ length: 1000 }, () => startChildWorkflow(echo))));
    return "x".repeat(1_000_000);
  }, { id: "huge" });
  await using scene = new Scene([echo, huge]);
  const payload = Array.from({ length: 100 }).reduce((inner) => [inner], Array(100_000).fill(0));
  await scene.runtime.runNow(huge, payload, { runId: "huge" });

  const [first, last] = await Promise.all(
    ["", "?timeline=999&logs=100"].map((query) => scene.text(`/dashboard/runs/huge${query}`)),
  );
  for (const page of [first!, last!]) assert.ok(page.length < 250_000, `the page has ${page.length} characters`);
  assert.match(first!, /Rows 1 to 100 of 3,002.*This is cut short.*line 1000\./s);
  assert.match(last!, /Rows 3,001 to 3,002 of 3,002.*line 1\..*Lines 1 to 100 of 1,000/s);
  assert.deepEqual(JSON.parse(await scene.text("/dashboard/runs/huge?format=json")).payload, payload);
});

Deno.test("a long history is paged, with a row for each backoff", async () => {
  const flaky = task({
    id: "flaky",
    retry: { maxAttempts: 30, backoff: "1s" },
    run: () => Promise.reject(new Error("No.")),
  });
  await using scene = new Scene([flaky]);
  await scene.trigger("flaky", "flaky");
  while (await scene.runtime.executeNext()) await scene.clock.advance("1s");
  const latest = await scene.text("/dashboard/runs/flaky");
  assert.equal(latest.match(/>Backoff</g)?.length, 29);
  const earlier = await scene.text(linksOf(latest, "button").find((link) => link.endsWith("#events"))!);
  assert.deepEqual([latest, earlier].map((page) => /Events \d+ to \d+/.exec(page)?.[0]), [
    "Events 43 to 92",
    "Events 1 to 42",
  ]);
});

Deno.test("a wait that lost a race is not drawn as lasting to the end of its run", async () => {
  const racer = workflow(async ({ race, receive, sleep }) => {
    await race({ answer: () => receive("answer"), timeout: () => sleep("10s") });
    await receive("never");
  }, { id: "racer" });
  await using scene = new Scene([racer]);
  await scene.trigger("racer", "racer");
  for (const time of ["10s", "1h"]) await scene.drain().then(() => scene.clock.advance(time));
  await scene.runtime.runs.cancel("racer");
  const steps = (await scene.text("/dashboard/runs/racer")).matchAll(/<li class="step .*?"took">(.*?)</gs);
  assert.deepEqual([...steps].map(([, took]) => took), ["10s", "10s", "1h"]);
});

Deno.test("a text is not cut within a character", async () => {
  await using scene = new Scene();
  await scene.runtime.runNow("fail", `x${"😀".repeat(200)}`);
  assert.match(await scene.text("/dashboard/runs"), /😀…/);
});

Deno.test("a lease's token is never shown", async () => {
  const { promise: held, resolve: release } = Promise.withResolvers<void>();
  const { promise: started, resolve: start } = Promise.withResolvers<void>();
  await using scene = new Scene([task({ id: "hold", run: () => (start(), held) })]);
  await scene.trigger("hold", "held");
  const executing = scene.runtime.executeNext();
  await started;
  const { token, workerId } = (await scene.run("held")).lease!;
  for (const path of ["/dashboard/runs/held", "/dashboard/runs/held?format=json"]) {
    const text = await scene.text(path);
    assert.deepEqual([text.includes(workerId), text.includes(token)], [true, false]);
  }
  release();
  await executing;
});

Deno.test("what is destructive waits to be confirmed, and a bulk action reports each refusal", async () => {
  await using scene = new Scene();
  await scene.fill();
  const before = await scene.runtime.stats();
  const forms = { cancel: "id=queued", rerun: "id=greeted", retry: "id=failed&bulk=yes", "pause-queue": "queue=risky" };
  for (const [action, form] of Object.entries(forms)) {
    assert.match(await (await scene.post(action, form)).text(), /name="confirmed"/);
  }
  assert.match(await (await scene.post("cancel", "bulk=yes")).text(), /Nothing to cancel/);
  assert.deepEqual(await scene.runtime.stats(), before);

  const response = await scene.post("retry", "id=failed&id=greeted&id=gone&confirmed=yes");
  assert.equal(response.status, 409);
  assert.match(await response.text(), /Could not retry 2 of 3 runs.*it succeeded.*no such run.*the other 1 run/s);
  assert.equal((await scene.repeats("failed")).length, 1);
  assert.equal((await scene.post("resume-queue", "queue=unknown")).status, 400);
});

Deno.test("open pages share their reads, and a page that is opened is always fresh", async () => {
  await using scene = new Scene();
  const { storage } = scene.lane;
  const { listQueues } = storage;
  let reads = 0;
  storage.listQueues = (scope) => (reads++, listQueues(scope));
  await Promise.all(Array.from({ length: 10 }, () => scene.text("/dashboard", { "runlane-live": "1" })));
  assert.equal(reads, 1);
  await scene.runtime.pauseQueue("risky");
  assert.match(await scene.text("/dashboard?done=paused"), />Paused</);
  assert.match(await scene.text("/dashboard", { "runlane-live": "1" }), />Paused</);
});

Deno.test("without the code, tasks and schedules come from the store, and a trigger says why not", async () => {
  await using scene = new Scene();
  await scene.fill();
  await using runtime = createRunlane({ lane: scene.lane, clock: scene.clock, tasks: [], queues: [] });
  const { fetch, path } = createLocalDashboard({ runtime });
  const text = async (page: string) =>
    (await fetch(new Request(`http://localhost${path.replace("?", `${page}?`)}`))).text();
  assert.deepEqual(listed(await text("/tasks")), ["fail", "greet", "order"]);
  assert.deepEqual(listed(await text("/schedules")), ["mornings"]);
  assert.deepEqual(listed(await text("")), ["default", "risky"]);
  await using other = createRunlane({
    lane: scene.lane,
    clock: scene.clock,
    queues: [queue({ name: "spare", default: true })],
  });
  await other.trigger(echo, 1);
  assert.match(await text("/runs"), /<option value="spare"/);
  assert.match(await text("/tasks/greet"), /Triggering needs the task&#39;s code/);
});

Deno.test("the dashboard rounds no number, and says what a delay without a unit means", async () => {
  await using scene = new Scene([echo]);
  const big = "1234567890123456789";
  const refused = await scene.post("trigger", `id=echo&payload={"id":${big}}`);
  assert.match(await refused.text(), /the number at id is too large/);
  await scene.trigger("echo", "rounded", { id: Number(big) });
  await scene.trigger("echo", "exact", { id: big });
  assert.deepEqual(listed(await scene.text(`/dashboard/runs?q=payload.id = ${big}`)), ["exact"]);
  assert.match(await scene.text(`/dashboard/runs?q={"payload":{"eq":${big}}}`), /number at payload.eq is too large/);

  const delayed = await scene.post("trigger", "id=echo&delay=30");
  assert.match(await scene.text(delayed.headers.get("location")!), /no unit, so it is in milliseconds/);
});

Deno.test("schedules come in pages, are found by the start of an id, and say if they are paused", async () => {
  await using scene = new Scene([echo]);
  const ids = Array.from({ length: 60 }, (_, n) => `customer.${100 + n}`);
  await Promise.all(ids.map((id) => scene.runtime.setSchedule(echo, { id, every: "1h" })));
  await scene.runtime.pauseSchedule("customer.159");
  const first = await scene.text("/dashboard/schedules");
  const second = await scene.text(linksOf(first, "button").find((link) => link.includes("cursor="))!);
  assert.deepEqual([listed(first).length, listed(second).length], [50, 11]);
  const found = await scene.text("/dashboard/schedules?prefix=customer.159");
  assert.deepEqual(listed(found), ["stored customer.159"]);
  assert.match(found, /Paused/);
  assert.doesNotMatch(await scene.text("/dashboard/tasks"), /customer\./);
  assert.equal((await scene.get("/dashboard/schedules?cursor=nonsense")).status, 400);
});
