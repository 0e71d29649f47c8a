// deno run -A examples/order_saga/main.ts
//
// One order arrives, one cannot be delivered and is refunded, and one is out of stock.
import { createRunlane, NonRetryableError } from "@runlane/core";
import { createLocalLane } from "@runlane/lane-local";
import { type Order, orderSaga } from "./workflow.ts";

function did<Result = void>(what: string, result?: Result): Promise<Result> {
  console.log(`  ${what}`);
  return Promise.resolve(result as Result);
}

const fulfil = orderSaga({
  charge: (cents, key) => did(`charged $${(cents / 100).toFixed(2)}`, `payment-${key}`),
  refund: (paymentId) => did(`refunded ${paymentId}`),
  reserve(item, key) {
    if (item === "piano") throw new NonRetryableError(`The ${item} is out of stock.`);
    return did(`reserved a ${item}`, `reservation-${key}`);
  },
  restock: (reservationId) => did(`restocked ${reservationId}`),
  ship: (reservationId, key) => did(`shipped ${reservationId}`, `parcel-${key}`),
});
await using runlane = createRunlane({ lane: createLocalLane(), tasks: { fulfil } });

async function place(runId: string, order: Order, report?: { delivered: boolean; note: string }): Promise<void> {
  console.log(`Order ${runId}: a ${order.item}`);
  await runlane.trigger(fulfil, order, { runId });
  await runlane.worker({ mode: "drain" }).closed;
  if (report) {
    // The run is waiting, and holds no worker. This is what the carrier's webhook would do, days later.
    await runlane.runs.send(runId, "delivery", report);
    await runlane.worker({ mode: "drain" }).closed;
  }

  const { status, output, failure } = (await runlane.runs.get(runId))!;
  console.log(`  ${status}: ${failure?.message ?? output}`);
  const undone = (await runlane.runs.events(runId)).data.filter((event) => event.type === "run.compensated");
  if (undone.length > 0) console.log(`  undone, by its history: ${undone.map(({ step }) => step).join(", ")}`);
}

await place("A1", { item: "teapot", cents: 2400 }, { delivered: true, note: "left with a neighbour" });
await place("A2", { item: "lamp", cents: 5900 }, { delivered: false, note: "no such address" });
await place("A3", { item: "piano", cents: 420_000 });
