import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { execFile } from "node:child_process";
import { once } from "node:events";
import { type AddressInfo, createServer } from "node:net";
import { fileURLToPath } from "node:url";
import { inspect, promisify } from "node:util";
import { Metadata, status } from "@grpc/grpc-js";
import { workflow } from "@runlane/core";
import { assertFields, assertRun } from "../../core/testing/lane/assertions.ts";
import { until } from "../../core/testing/lane/gate.ts";
import { TcpProxy } from "../servers/proxy.ts";
import { protoFile } from "./lab.ts";
import { testWithLab } from "./scene.ts";

const retry = { maxAttempts: 5, backoff: 0 };
const never = (): Promise<never> => new Promise(() => {});

testWithLab("each status is retried or final, and the failure tells which it was", async (lab, fixture) => {
  const greet = lab.task("Greet", { retry });
  const runtime = fixture.runtime({ tasks: [greet] });
  const metadata = new Metadata();
  metadata.set("grpc-status-details-bin", Buffer.from([8, 5]));
  const retried = [];
  for (let code = 1; code <= 16; code++) {
    lab.answer = () => Promise.reject({ code, details: "Nicht verfügbar", metadata });
    const run = await runtime.runNow(greet, {});
    if (run.status !== "failed") retried.push(status[code]);
    assertFields(run.failure, {
      code: code === status.DEADLINE_EXCEEDED ? "timed_out" : "task_failed",
      message: `/lab.v1.Lab/Greet failed with ${status[code]}: Nicht verfügbar`,
      meta: {
        ...{ method: "/lab.v1.Lab/Greet", code, status: status[code] },
        ...{ details: "Nicht verfügbar", statusDetails: new Uint8Array([8, 5]) },
      },
    });
  }
  assert.deepEqual(retried, ["CANCELLED", "DEADLINE_EXCEEDED", "RESOURCE_EXHAUSTED", "ABORTED", "UNAVAILABLE"]);
  assert.equal(lab.calls.length, 16);
});

testWithLab("retryOn chooses the statuses to retry", async (lab, fixture) => {
  const greet = lab.task("Greet", { retry, retryOn: ["NOT_FOUND"] });
  const runtime = fixture.runtime({ tasks: [greet] });
  lab.answer = () => Promise.reject({ code: lab.calls.length === 1 ? status.NOT_FOUND : status.UNAVAILABLE });
  await runtime.trigger(greet, {});
  assertRun((await runtime.drain()).at(-1), "failed", { attempts: 2, failures: 2, retries: 1 });
});

testWithLab("a message that is too large for the server is not sent again", async (lab, fixture) => {
  const greet = lab.task("Greet", { retry });
  const runtime = fixture.runtime({ tasks: [greet], limits: { maxValueBytes: 2 ** 23 } });
  const run = await runtime.runNow(greet, { text: "x".repeat(2 ** 22) });
  assertRun(run, "failed", { attempts: 1, failures: 1 });
  assert.match(run.failure!.message, /RESOURCE_EXHAUSTED/);
});

testWithLab(
  "the server is told the timeout as a deadline, and the call ends with the attempt",
  async (lab, fixture) => {
    const greet = lab.task("Greet", { retry, timeout: "1h" });
    lab.answer = never;
    const before = Date.now();
    const running = fixture.runtime({ tasks: [greet] }).runNow(greet, {});
    await until("the call", () => lab.calls.length);
    const startedAt = Number(lab.calls[0].getDeadline()) - 3_600_000;
    assert.ok(startedAt >= before && startedAt <= Date.now() + 1);

    fixture.clock.advance("1h");
    assertFields((await running).failure, { code: "timed_out", retryable: true });
    await until("the server to see the end", () => lab.calls[0].cancelled);
  },
);

testWithLab("a trigger's timeout takes the place of the task's as the deadline", async (lab, fixture) => {
  const runtime = fixture.runtime();
  for (const timeout of [undefined, "1m"]) {
    const before = Date.now();
    await runtime.runNow(lab.task("Greet", { id: `${timeout}`, timeout }), {}, { timeout: "1h" });
    const startedAt = Number(lab.calls.at(-1)!.getDeadline()) - 3_600_000;
    assert.ok(startedAt >= before && startedAt <= Date.now() + 1);
  }
});

testWithLab("no timeout, or one longer than servers can count, sets no deadline", async (lab, fixture) => {
  const runtime = fixture.runtime();
  for (const timeout of [undefined, "30d"]) {
    assert.equal((await runtime.runNow(lab.task("Greet", { id: `${timeout}`, timeout }), {})).status, "succeeded");
    assert.equal(lab.calls.at(-1)!.getDeadline(), Infinity);
  }
});

testWithLab("cancelling a run cancels its call, and no other", async (lab, fixture) => {
  const greet = lab.task("Greet", { retry });
  const runtime = fixture.runtime({ tasks: [greet] });
  const gate = fixture.gate();
  lab.answer = (call) => gate.pass().then(() => call.request);
  const cancelled = runtime.runNow(greet, {}, { runId: "first" });
  await gate.reached(1);
  const spared = runtime.runNow(greet, {});
  await gate.reached(2);

  await runtime.runs.cancel("first");
  assert.equal((await cancelled).status, "cancelled");
  await until("the server to see it", () => lab.calls[0].cancelled);
  gate.open();
  assertRun(await spared, "succeeded", { attempts: 1 });
});

testWithLab("the attempt after a server's return reaches it", async (lab, fixture) => {
  const greet = lab.task("Greet", { retry });
  const runtime = fixture.runtime({ tasks: [greet] });
  lab.answer = () => (lab.stop(), never());
  assert.equal((await runtime.runNow(greet, { text: "hello" })).status, "retrying");
  for (const _ of [1, 2]) assert.equal((await runtime.executeNext())!.failure!.meta!.status, "UNAVAILABLE");

  lab.answer = (call) => call.request;
  await lab.start();
  assertFields(await runtime.executeNext(), { status: "succeeded", output: { text: "hello" } });
});

testWithLab("a connection that went silent or was cut costs one attempt", async (lab, fixture) => {
  await using proxy = await TcpProxy.start(`http://${lab.endpoint}`);
  const greet = lab.task("Greet", { retry, timeout: "1h", endpoint: new URL(proxy.url).host });
  const runtime = fixture.runtime({ tasks: [greet] });
  for (const fault of [() => (proxy.silence(), fixture.clock.advance("1h")), () => proxy.cutClients()]) {
    const seen = lab.calls.length;
    lab.answer = never;
    const running = runtime.runNow(greet, {});
    await until("the call", () => lab.calls.length > seen);
    fault();
    assert.equal((await running).status, "retrying");
    lab.answer = (call) => call.request;
    assert.equal((await runtime.executeNext())!.status, "succeeded");
  }
});

testWithLab(
  "calls share a connection, and one runtime's closing leaves another's calls alone",
  async (lab, fixture) => {
    const greet = lab.task();
    const [first, second] = [fixture.runtime({ tasks: [greet] }), fixture.runtime({ tasks: [greet] })];
    let peer;
    lab.answer = (call) => (peer = call.getPeer(), call.request);
    await first.runNow(greet, {});
    const gate = fixture.gate();
    lab.answer = (call) => gate.pass().then(() => call.request);
    const running = second.runNow(greet, {});
    await gate.reached();
    assert.equal(lab.calls[1].getPeer(), peer);

    await first.close();
    gate.open();
    assert.equal((await running).status, "succeeded");
    assert.equal((await second.runNow(greet, {})).status, "succeeded");
  },
);

testWithLab("metadata is sent, made anew for each attempt, and never stored", async (lab, fixture) => {
  const fixed = lab.task("Count", { metadata: { "X-Tag": ["a"], "key-bin": new Uint8Array([0, 255]), no: undefined } });
  const greet = lab.task("Greet", {
    retry,
    metadata: ({ text }, { attempt }) => Promise.resolve({ authorization: `hunter2 ${text} ${attempt}` }),
  });
  const metadata = new Metadata();
  for (const tag of ["a", "b"]) metadata.add("x-tag", tag);
  const native = lab.task("Count", { id: "native", metadata });
  const runtime = fixture.runtime({ tasks: [fixed, greet, native] });
  await runtime.runNow(native, {});
  assert.match(String(lab.calls.pop()!.metadata.get("x-tag")), /^a, ?b$/);
  await runtime.runNow(fixed, {});
  assertFields(lab.calls[0].metadata.getMap(), { "x-tag": "a", "key-bin": Buffer.from([0, 255]), no: undefined });

  lab.answer = () => Promise.reject({ code: status.ABORTED });
  await runtime.runNow(greet, { text: "ada" });
  const retried = await runtime.executeNext();
  const sent = lab.calls.slice(1).map(({ metadata }) => metadata.get("authorization"));
  assert.deepEqual(sent, [["hunter2 ada 1"], ["hunter2 ada 2"]]);

  const forged = await runtime.runNow(greet, { text: "ada\r\nx-admin: yes" });
  assertFields(forged.failure, { code: "configuration_invalid", retryable: false });
  assert.match(forged.failure!.message, /"authorization" takes a string of printable ASCII/);
  const kept = [retried, forged, await runtime.runs.events(retried!.id), fixture.logs, greet];
  assert.doesNotMatch(inspect(kept, { depth: null }), /hunter2/);
});

testWithLab("a schedule starts it, and a workflow calls it", async (lab, fixture) => {
  const greet = lab.task("Greet", { schedule: { id: "hourly", every: "1h", payload: { text: "tick" } } });
  const parent = workflow((context) => context.call(greet, { text: "child" }), { id: "parent" });
  const runtime = fixture.runtime({ tasks: [greet, parent] });
  const { run } = await runtime.trigger(parent, undefined);
  await runtime.drain();
  assert.deepEqual(await runtime.runs.result(run.id), { text: "child" });

  fixture.clock.advance("1h");
  await runtime.tick();
  assert.deepEqual((await runtime.drain()).map(({ output }) => output), [{ text: "tick" }]);
});

testWithLab("a process exits unaided, even if a server accepted its connection and said nothing", async (lab) => {
  const mute = createServer((socket) => socket.on("error", () => {}).resume());
  await once(mute.listen(0, "127.0.0.1"), "listening");
  try {
    const address = `127.0.0.1:${(mute.address() as AddressInfo).port}`;
    const program = fileURLToPath(new URL("program.ts", import.meta.url));
    const args = ["run", "-A", program, protoFile.href, lab.endpoint, address, `https://${address}`];
    const { stdout } = await promisify(execFile)(Deno.execPath(), args, { timeout: 60_000 });
    assert.equal(stdout, "succeeded,failed,failed\n");
  } finally {
    mute.close();
  }
});
