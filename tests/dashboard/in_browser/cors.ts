import assert from "node:assert/strict";
import { basic, Served } from "../../gateway/served.ts";
import { browserTest } from "../tab.ts";

const loopback = { hostname: "127.0.0.1", port: 0, onListen() {} };
const originOf = (server: Deno.HttpServer<Deno.NetAddr>): string => `http://127.0.0.1:${server.addr.port}`;
const site = () =>
  Deno.serve(loopback, () => new Response("<!doctype html>", { headers: { "content-type": "text/html" } }));

browserTest("a browser lets a listed site start a run and read it, and another site do neither", async (tab) => {
  await using listed = site();
  await using other = site();
  await using served = new Served({ cors: [originOf(listed)] });
  await using server = Deno.serve(loopback, served.gateway.fetch);
  await using page = await tab.page.context().browser()!.newPage();
  const ask = (path: string, init: RequestInit) =>
    page.evaluate(
      ([url, init]) => fetch(url, init).then((response) => response.json()).catch(() => "unreadable"),
      [originOf(server) + path, init] as const,
    );
  const headers = { authorization: basic("ann"), "content-type": "application/json", "idempotency-key": "once" };

  await page.goto(originOf(listed));
  const { run } = await ask("/v1/start/echo", { method: "POST", headers, body: '"hello"' });
  assert.equal((await ask(`/v1/runs/${run.id}`, { headers })).payload, "hello");

  await page.goto(originOf(other));
  assert.equal(await ask(`/v1/runs/${run.id}`, { headers }), "unreadable");
  // This one needs no preflight, so it reaches the gateway.
  assert.equal(await ask("/v1/start/open", { method: "POST", body: "{}" }), "unreadable");
  assert.deepEqual((await served.runtime.runs.list({})).data.map(({ id }) => id), [run.id]);
});
