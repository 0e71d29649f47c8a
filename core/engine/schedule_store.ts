import type { CreateResult } from "../contracts/storage_writes.ts";
import type { ScheduleChange, ScheduleGroup, ScheduleQuery, StoredSchedule } from "../contracts/stored_schedules.ts";
import { sizeOf } from "../values/encode.ts";
import { Batcher } from "./batcher.ts";
import type { Store } from "./store.ts";

/** Reads and writes stored schedules. Concurrent calls about single schedules share a call on the store. */
export class ScheduleStore {
  readonly #reads = new Batcher<string, StoredSchedule | undefined>({
    send: async (ids) => {
      const found = new Map((await this.list({ type: "ids", ids: [...new Set(ids)] })).map((each) => [each.id, each]));
      return ids.map((id) => found.get(id));
    },
  });
  readonly #writes = new Batcher<ScheduleChange, CreateResult[] | undefined>({
    send: async (changes) =>
      this.store.answers(
        changes,
        await this.store.retrying((storage, scope) => storage.changeStoredSchedules!(scope, changes)),
      ),
    keyOf: ({ id }) => id,
    weightOf: ({ next, runs }) => runs.reduce((sum, { run }) => sum + sizeOf(run.payload), sizeOf(next?.payload)),
  });

  constructor(readonly store: Store) {}

  /** Reads one schedule, without its payload. */
  get(id: string): Promise<StoredSchedule | undefined> {
    return this.#reads.add(id);
  }

  /** A store that cannot keep schedules has none. */
  async list(query: ScheduleQuery): Promise<StoredSchedule[]> {
    if (!this.store.lane.storage.capabilities.storesSchedules) return [];
    return await this.store.retrying((storage, scope) => storage.listStoredSchedules!(scope, query));
  }

  async groups(): Promise<ScheduleGroup[]> {
    if (!this.store.lane.storage.capabilities.storesSchedules) return [];
    return await this.store.retrying((storage, scope) => storage.listScheduleGroups!(scope));
  }

  /** It gives nothing if the guard failed, as it also does for a change that is resent after its answer was lost. */
  change(change: ScheduleChange): Promise<CreateResult[] | undefined> {
    return this.#writes.add(change);
  }
}
