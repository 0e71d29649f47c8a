import assert from "node:assert/strict";
import { createRunlane } from "@runlane/core";
import { createControlledClock } from "@runlane/core/testing";
import { createLocalLane } from "@runlane/lane-local";
import { orderSaga, type Services } from "../examples/order_saga/workflow.ts";
import { ChildProcess } from "./process/child_process.ts";

async function linesOf(example: string): Promise<string[]> {
  await using child = new ChildProcess(new URL(`../examples/${example}/main.ts`, import.meta.url), []);
  await child.finish();
  assert.equal(child.stderr, "");
  return child.stdout.trimEnd().split("\n");
}

/** An order that has been shipped, on services that note each call that succeeds. */
async function shippedOrder(overrides: Partial<Services> = {}) {
  const calls: string[] = [];
  const noting = (name: string) => () => Promise.resolve(name).finally(() => calls.push(name));
  const services = Object.fromEntries(["charge", "refund", "reserve", "restock", "ship"].map((n) => [n, noting(n)]));
  const fulfil = orderSaga({ ...services, ...overrides });
  const clock = createControlledClock();
  const runlane = createRunlane({ lane: createLocalLane(), tasks: { fulfil }, clock });
  const { id } = await runlane.runNow(fulfil, { item: "lamp", cents: 100 });
  const after = async (duration: string) => {
    clock.advance(duration);
    await runlane.worker({ mode: "drain" }).closed;
    return (await runlane.runs.get(id))!;
  };
  return { id, calls, after, runs: runlane.runs, [Symbol.asyncDispose]: () => runlane.close() };
}

Deno.test("the subscription example mails each person once, reminds the silent, and gathers every answer", async () => {
  assert.deepEqual(await linesOf("subscriptions"), [
    "2026-03-01  Mail to ada@example.com: please confirm",
    "2026-03-01  Mail to bob@example.com: please confirm",
    "2026-03-01  Mail to cy@example.com: please confirm",
    "2026-03-01  Mail to dee@example.com: please confirm",
    "2026-03-02  ada@example.com says yes",
    "2026-03-02  Mail to ada@example.com: welcome",
    "2026-03-02  bob@example.com says no",
    "2026-03-04  Mail to cy@example.com: a reminder",
    "2026-03-04  Mail to dee@example.com: a reminder",
    "2026-03-11  cy@example.com says yes",
    "2026-03-11  Mail to cy@example.com: welcome",
    "2026-03-31  The parent has every result:",
    "  ada@example.com  confirmed",
    "  bob@example.com  declined",
    "  cy@example.com   confirmed",
    "  dee@example.com  no answer",
  ]);
});

Deno.test("the order example refunds a failed delivery, and undoes only the steps that were done", async () => {
  assert.deepEqual(await linesOf("order_saga"), [
    "Order A1: a teapot",
    "  charged $24.00",
    "  reserved a teapot",
    "  shipped reservation-A1",
    "  succeeded: parcel-A1 was delivered: left with a neighbour",
    "Order A2: a lamp",
    "  charged $59.00",
    "  reserved a lamp",
    "  shipped reservation-A2",
    "  restocked reservation-A2",
    "  refunded payment-A2",
    "  failed: parcel-A2 was not delivered: no such address",
    "  undone, by its history: inventory, payment",
    "Order A3: a piano",
    "  charged $4200.00",
    "  refunded payment-A3",
    "  failed: The piano is out of stock.",
    "  undone, by its history: payment",
  ]);
});

Deno.test("an order of which the carrier says nothing is refunded after two weeks", async () => {
  await using order = await shippedOrder();
  assert.equal((await order.after("13d")).status, "released");
  assert.equal((await order.after("1d")).failure?.code, "timed_out");
  assert.deepEqual(order.calls, ["charge", "reserve", "ship", "restock", "refund"]);
});

Deno.test("a cancelled order stays active until a refund that failed has gone through", async () => {
  let refunds = 0;
  await using order = await shippedOrder({
    refund: () => ++refunds === 1 ? Promise.reject(new Error("The bank is down.")) : Promise.resolve(),
  });
  await order.runs.cancel(order.id);
  const { status, pendingOutcome } = await order.after("0s");
  assert.deepEqual([status, pendingOutcome], ["released", "cancelled"]);
  assert.equal((await order.after("1m")).status, "cancelled");
  assert.deepEqual([refunds, order.calls], [2, ["charge", "reserve", "ship", "restock"]]);
});
