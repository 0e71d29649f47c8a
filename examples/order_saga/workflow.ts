import { NonRetryableError, type Task, workflow } from "@runlane/core";
import * as z from "zod";

/** Stands for three other systems. A crash can repeat a call, so each that makes something takes an idempotency key. */
export interface Services {
  /** Gives the payment's id. */
  charge(cents: number, key: string): Promise<string>;
  refund(paymentId: string): Promise<void>;
  /** Gives the reservation's id. */
  reserve(item: string, key: string): Promise<string>;
  restock(reservationId: string): Promise<void>;
  /** Gives the parcel's id. The carrier reports on it later, with a `delivery` event. */
  ship(reservationId: string, key: string): Promise<string>;
}

/** What a customer asks for. */
export type Order = z.infer<typeof order>;

const order = z.object({ item: z.string(), cents: z.number().int().positive() });
const report = z.object({ delivered: z.boolean(), note: z.string() });

/** Takes payment, reserves the item and has it delivered. If it fails or is cancelled, it undoes what it has done. */
export function orderSaga(services: Services): Task<Order, string> {
  return workflow(async ({ kwargs: { item, cents }, runId, save, receive }) => {
    await save("payment", () => services.charge(cents, runId), {
      compensate: (paymentId) => services.refund(paymentId),
    });
    const reservationId = await save("inventory", () => services.reserve(item, runId), {
      compensate: (reservationId) => services.restock(reservationId),
    });
    const parcelId = await save("shipment", () => services.ship(reservationId, runId));

    const { delivered, note } = await receive("delivery", { schema: report, timeout: "14d" });
    if (!delivered) throw new NonRetryableError(`${parcelId} was not delivered: ${note}`);
    return `${parcelId} was delivered: ${note}`;
  }, {
    id: "orders.fulfil",
    schema: order,
    // Each step and each compensation has this policy, and a budget of its own.
    retry: { maxAttempts: 5, backoff: "1m" },
  });
}
