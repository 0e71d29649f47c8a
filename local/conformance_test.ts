import assert from "node:assert/strict";
import type { Storage, StorageCapabilities } from "@runlane/core/adapter";
import { storageConformance } from "@runlane/core/testing";
import { createLocalStorage } from "./storage.ts";
import { withFile } from "./testing/file.ts";

for (const { name, run } of storageConformance(() => createLocalStorage())) Deno.test(`memory ${name}`, run);

let path: string;
for (const { name, run } of storageConformance(() => createLocalStorage({ path }))) {
  Deno.test(`sqlite ${name}`, () =>
    withFile((file) => {
      path = file;
      return run();
    }));
}

/** For each capability, whether a call relies on it, going by the method's name and its arguments as JSON. */
const uses: Partial<Record<keyof StorageCapabilities, RegExp>> = {
  prunesRuns: /^prune /,
  readsRunHistory: /^(listRuns|listEvents) /,
  leasesRuns: /^(claim|createClaimed|renew) /,
  persistsOutbox: /^\w+Outbox |"outbox":/,
  claimsScheduleOccurrences: /^(listSchedules|advanceSchedule) /,
  enforcesIdempotency: /^create .*"idempotencyKey":/,
  enforcesSingleton: /^create .*"singletonKey":/,
  enforcesQueueConcurrency: /"(concurrencyLimit|rateLimit)":/,
  rewritesRuns: /^commit .*"(payload|clearsSteps)":/,
  debouncesRuns: /"(debounce|releasesKeys)":/,
  createsOnCommit: /^commit .*"creates":/,
  watchesRuns: /^listEnded |"(watch|unwatch)":/,
  storesSchedules: /^(\w+StoredSchedules|listScheduleGroups) /,
  prunesByRetention: /"sparesKeyHolders":|"retention"/,
};

function lacking(capability: string, use: RegExp): Storage {
  const storage = createLocalStorage();
  const withoutRecords = (key: string, value: unknown): unknown => key === "run" ? undefined : value;
  return new Proxy({ ...storage, capabilities: { ...storage.capabilities, [capability]: false } }, {
    get(target, name: keyof Storage): unknown {
      const member = target[name];
      if (typeof member !== "function") return member;
      return (...parameters: unknown[]) => {
        assert.ok(!use.test(`${name} ${JSON.stringify(parameters, withoutRecords)}`), `${name} needs ${capability}`);
        return Reflect.apply(member, target, parameters);
      };
    },
  });
}

Deno.test("the storage suite asks a store for nothing that it says it cannot do", async () => {
  const failures: string[] = [];
  for (const [capability, use] of Object.entries(uses)) {
    for (const { name, run } of storageConformance(() => lacking(capability, use))) {
      await run().catch((error) => failures.push(`${name}: ${error.message}`));
    }
  }
  assert.deepEqual(failures, []);
});
