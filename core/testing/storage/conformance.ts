import type { Storage } from "../../contracts/storage.ts";
import type { AdapterFactory, ConformanceCase } from "../case.ts";
import { boundCases } from "./bounds.ts";
import { catalogCases } from "./catalog.ts";
import { claimCases } from "./claim.ts";
import { commitCases } from "./commit.ts";
import { concurrencyLimitCases } from "./concurrency_limits.ts";
import { createCases } from "./create.ts";
import { debounceCases } from "./debounce.ts";
import { environmentCases } from "./environments.ts";
import { fairQueueCases } from "./fair_queues.ts";
import { filterCases } from "./filter.ts";
import { Fixture } from "./fixture.ts";
import { formatCases } from "./formats.ts";
import { historyCases } from "./history.ts";
import { keyCases } from "./keys.ts";
import { listCases } from "./list.ts";
import { outboxCases } from "./outbox.ts";
import { pruneCases } from "./prune.ts";
import { queueCases } from "./queues.ts";
import { quietContext } from "./quiet_context.ts";
import { randomClaimCases } from "./random_claims.ts";
import { rateLimitCases } from "./rate_limits.ts";
import { renewCases } from "./renew.ts";
import { rewriteCases } from "./rewrites.ts";
import { roundTripCases } from "./round_trip.ts";
import { runOptionCases } from "./run_options.ts";
import { scanCases } from "./scan.ts";
import { scheduleCases } from "./schedules.ts";
import { startCases } from "./start.ts";
import { storedScheduleCases } from "./stored_schedules.ts";
import { totalLimitCases } from "./total_limits.ts";
import { waiterCases } from "./waiters.ts";
import { watchCases } from "./watches.ts";

/**
 * The cases that every store must pass. One that needs a capability which the started store lacks passes without
 * checking anything. `createWithin` takes a transaction of the store's own kind, so the store must test that itself.
 *
 * @example
 * ```ts
 * import { createLocalStorage } from "@runlane/lane-local";
 *
 * for (const { name, run } of storageConformance(() => createLocalStorage())) Deno.test(name, run);
 * ```
 */
export function storageConformance(factory: AdapterFactory<Storage>): ConformanceCase[] {
  const topics = {
    "start": startCases,
    "create": createCases,
    "round trip": roundTripCases,
    "keys": keyCases,
    "debounce": debounceCases,
    "claim": claimCases,
    "concurrency limits": concurrencyLimitCases,
    "rate limits": rateLimitCases,
    "total limits": totalLimitCases,
    "fair queues": fairQueueCases,
    "random claims": randomClaimCases,
    "commit": commitCases,
    "rewrites": rewriteCases,
    "run options": runOptionCases,
    "renew": renewCases,
    "waiters": waiterCases,
    "watches": watchCases,
    "formats": formatCases,
    "history": historyCases,
    "list": listCases,
    "filter": filterCases,
    "scan": scanCases,
    "bounds": boundCases,
    "prune": pruneCases,
    "queues": queueCases,
    "schedules": scheduleCases,
    "stored schedules": storedScheduleCases,
    "outbox": outboxCases,
    "catalog": catalogCases,
    "environments": environmentCases,
  };
  return Object.entries(topics).flatMap(([topic, cases]) =>
    cases.map(({ name, needs, check }) => ({
      name: `${topic}: ${name}`,
      async run(): Promise<void> {
        const storage = await factory();
        try {
          await storage.start(quietContext);
          if (needs.every((need) => storage.capabilities[need])) await check(new Fixture(storage, quietContext));
        } finally {
          await storage.close();
        }
      },
    }))
  );
}
