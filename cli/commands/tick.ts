import type { TickLimits } from "@runlane/core";
import { type Command, command } from "../syntax/command.ts";
import { optional, type Parameter } from "../syntax/parameter.ts";
import { integer } from "../syntax/readers.ts";
import { tickCard } from "../views/activity.ts";

const limit = (flag: string, what: string): Parameter<number | undefined> =>
  optional(`${flag} <count>`, `The most ${what} in a tick (default: 1000)`, integer(0, 1_000_000));

/** The flags that `tick` and `dev` share. */
export const tickParameters = {
  scheduleMaterializationLimit: limit("--schedule-materialization-limit", "occurrences to fire"),
  deliveryRequestLimit: limit("--delivery-request-limit", "due runs to queue"),
  leaseRecoveryLimit: limit("--lease-recovery-limit", "leases to recover"),
  cancellationFinalizationLimit: limit("--cancellation-finalization-limit", "cancellations to finish"),
  outboxClaimLimit: limit("--outbox-claim-limit", "wakeups to publish"),
};

export const tick: Command = command({
  name: "tick",
  summary: "Fire schedules and do other maintenance, once",
  needs: "tasks",
  forwarded: true,
  parameters: tickParameters,
  async run(limits, { open, output }): Promise<void> {
    const result = await (await open()).tick(limits);
    output.result(result, tickCard(result));
  },
});

/** Parts the values of {@link tickParameters} from a command's others. */
export function splitTickLimits<Values extends TickLimits>(
  values: Values,
): [TickLimits, Omit<Values, keyof TickLimits>] {
  const part = (wanted: boolean): object =>
    Object.fromEntries(Object.entries(values).filter(([name]) => name in tickParameters === wanted));
  return [part(true), part(false) as Values];
}
