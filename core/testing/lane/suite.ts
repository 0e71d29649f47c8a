import type { Lane } from "../../contracts/lane.ts";
import type { RunlaneOptions } from "../../runlane.ts";
import type { AdapterFactory, ConformanceCase } from "../case.ts";
import { attemptCases } from "./attempts.ts";
import { batchCases } from "./batches.ts";
import { batchDeliveryCases } from "./batch_deliveries.ts";
import { batchWorkerCases } from "./batch_workers.ts";
import { cancellationCases } from "./cancellation.ts";
import { debounceCases } from "./debounce.ts";
import { encryptionCases } from "./encryption.ts";
import { expiryCases } from "./expiry.ts";
import { failureHookCases } from "./failure_hooks.ts";
import { LaneFixture } from "./fixture.ts";
import { keyCases } from "./keys.ts";
import { leaseCases } from "./leases.ts";
import { operatingCases } from "./operating.ts";
import { policyAgreementCases } from "./policy/agreement.ts";
import { rowPolicyCases } from "./policy/rows.ts";
import { queueCases } from "./queues.ts";
import { readingCases } from "./reading.ts";
import { retentionCases } from "./retention.ts";
import { runOptionCases } from "./run_options.ts";
import { schedulePauseCases } from "./schedule_pauses.ts";
import { scheduleCases } from "./schedules.ts";
import { searchCases } from "./search.ts";
import { sharingCases } from "./sharing.ts";
import { storedScheduleCases } from "./stored_schedules.ts";
import { strandedCases } from "./stranded.ts";
import { tagCases } from "./tags.ts";
import { tickCases } from "./ticks.ts";
import { triggerCases } from "./triggers.ts";
import { valueCases } from "./values.ts";
import { workerCases } from "./workers.ts";
import { workflowTopics } from "./workflow/topics.ts";

/**
 * What every lane must do, seen through the runtime's public calls. Several runtimes share each lane that the factory
 * makes, as several processes would share its store.
 *
 * @example
 * ```ts
 * import { createLocalLane } from "@runlane/lane-local";
 *
 * for (const { name, run } of laneConformance(() => createLocalLane())) Deno.test(name, run);
 * ```
 */
export function laneConformance(factory: AdapterFactory<Lane>): ConformanceCase[] {
  return laneCasesWith(factory, {});
}

/** The same cases, with these options as the defaults of every runtime. */
export function laneCasesWith(factory: AdapterFactory<Lane>, defaults: Partial<RunlaneOptions>): ConformanceCase[] {
  const topics = {
    triggers: triggerCases,
    values: valueCases,
    attempts: attemptCases,
    "run options": runOptionCases,
    expiry: expiryCases,
    "failure hooks": failureHookCases,
    workers: workerCases,
    batches: { ...batchCases, ...batchWorkerCases, ...batchDeliveryCases },
    stalls: strandedCases,
    leases: leaseCases,
    keys: keyCases,
    debounce: debounceCases,
    tags: tagCases,
    queues: queueCases,
    "shared queues": sharingCases,
    schedules: scheduleCases,
    "stored schedules": storedScheduleCases,
    "schedule pauses": schedulePauseCases,
    retention: retentionCases,
    ticks: tickCases,
    cancellation: cancellationCases,
    operating: operatingCases,
    reading: readingCases,
    search: searchCases,
    encryption: encryptionCases,
    policies: { ...rowPolicyCases, ...policyAgreementCases },
    ...workflowTopics,
  };
  return Object.entries(topics).flatMap(([topic, cases]) =>
    Object.entries(cases).map(([behaviour, body]) => ({
      name: `${topic}: ${behaviour}`,
      run: async () => await LaneFixture.use(await factory(), body, defaults),
    }))
  );
}
