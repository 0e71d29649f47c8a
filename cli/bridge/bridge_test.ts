import assert from "node:assert/strict";
import { once } from "node:events";
import { chmodSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { type AddressInfo, connect, createServer } from "node:net";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import process from "node:process";
import type { Command, Context } from "../syntax/command.ts";
import { Channel } from "./channel.ts";
import { forward } from "./client.ts";
import { greetServer, host, maxRequestBytes } from "./protocol.ts";
import { serve } from "./server.ts";
import { readSession, sessionPath, writeSession } from "./session.ts";

const key = "runlane.config.ts";
const request = { name: "count", values: { secret: "payload" } };
const context = { signal: new AbortController().signal } as Context;

/** Registers a test that has a temporary folder of its own, and a bridge whose one command counts its calls. */
function testBridge(name: string, body: (calls: () => number) => void | Promise<void>): void {
  Deno.test(name, async () => {
    const outer = tmpdir();
    const folder = process.env.TMPDIR = mkdtempSync(join(outer, "runlane-bridge-"));
    let calls = 0;
    const count: Command = { name: "count", summary: "", parameters: {}, run: () => Promise.resolve(++calls) };
    const close = await serve(key, [count], context, () => {});
    try {
      await body(() => calls);
    } finally {
      await close();
      process.env.TMPDIR = outer;
      rmSync(folder, { recursive: true });
    }
  });
}

testBridge("a client that cannot prove the token runs nothing, even with the server's own proof", async (calls) => {
  const channel = new Channel(connect(readSession(key)!.port, host));
  channel.send({ challenge: "mine" });
  const { proof } = (await channel.receive<{ proof: string }>(1024))!;
  channel.send({ proof });
  channel.send(request);
  assert.equal(await channel.receive(1024), undefined);
  channel.socket.destroy();
  assert.equal(calls(), 0);
  assert.equal(await forward(key, request, context), 1);
});

testBridge("a request that is too large is cut off", async (calls) => {
  const session = readSession(key)!;
  const channel = new Channel(connect(session.port, host));
  assert.ok(await greetServer(channel, session));
  const large = { ...request, values: { text: "x".repeat(maxRequestBytes) } };
  channel.send(large);
  assert.equal(await channel.receive(1024), undefined);
  channel.socket.destroy();
  assert.equal(calls(), 0);
  await assert.rejects(forward(key, large, context), /at most 64 MiB/);
});

testBridge("another program on a session's port hears neither the token nor the payload", async () => {
  let heard = "";
  const stranger = createServer((socket) => {
    socket.on("data", (data) => heard += data).write(`{"challenge":"c","proof":"${"0".repeat(64)}"}\n`);
  }).listen(0, host);
  await once(stranger, "listening");
  writeSession(key, { ...readSession(key)!, port: (stranger.address() as AddressInfo).port });
  assert.equal(await forward(key, request, context), undefined);
  await new Promise((resolve) => stranger.close(resolve));
  assert.deepEqual(Object.keys(JSON.parse(heard)), ["challenge"]);
  assert.ok(!heard.includes(readSession(key)!.token));
  assert.equal(await forward(key, request, context), undefined);
});

testBridge("a session is ignored if others could have written it, or if it is damaged", () => {
  const session = readSession(key)!;
  const path = sessionPath(key);
  chmodSync(dirname(path), 0o777);
  assert.equal(readSession(key), undefined);
  assert.throws(() => writeSession(key, session), /is not private to you/);
  chmodSync(dirname(path), 0o700);
  assert.deepEqual(readSession(key), session);
  chmodSync(path, 0o666);
  assert.equal(readSession(key), undefined);
  chmodSync(path, 0o600);
  for (const text of ["", "null", JSON.stringify({ ...session, port: "/run/some.sock" })]) {
    writeFileSync(path, text);
    assert.equal(readSession(key), undefined);
  }
});
