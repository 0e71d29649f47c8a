import { fail, RunlaneError } from "../contracts/errors.ts";
import type { Lane } from "../contracts/lane.ts";
import type { Logger } from "../contracts/logger.ts";
import type { RunRecord } from "../contracts/records.ts";
import type { Scope, Storage, StorageCapabilities } from "../contracts/storage.ts";
import type { RunScan } from "../contracts/storage_reads.ts";
import type { Keyring } from "../encryption/keyring.ts";
import { withEncryption } from "../encryption/storage.ts";
import { isOutline } from "../lifecycle/outline.ts";
import { messageOf } from "../values/failure.ts";
import { show } from "../values/text.ts";
import type { Meter } from "./meter.ts";
import { OwnCalls } from "./own_calls.ts";
import { RunLoader } from "./run_loader.ts";
import type { RuntimeClock } from "./runtime_clock.ts";
import { StoreHealth } from "./store_health.ts";
import { after, outageDelay, within } from "./timers.ts";

/** A call on the store. `resent` says that an earlier try failed, and may have been applied all the same. */
export type StoreCall<T> = (storage: Storage, scope: Scope, resent: boolean) => Promise<T>;

/** What else starts and ends with a runtime's use of its lane. */
export interface Attachments {
  start(): Promise<void>;
  close(): Promise<void>;
}

/** Enough to ride out a dropped connection, while a caller still hears of a real outage within a second. */
export const callerTries = 4;
/** How long closing waits for a lane that is still starting. One that comes up later is closed then. */
const startGraceMs = 1000;

/** A runtime's way to its lane. It starts the lane on first use, and gives every call its scope. */
export class Store {
  readonly health: StoreHealth;
  #state: "new" | "open" | "closed" = "new";
  #opening: Promise<void> | undefined;
  readonly #attaching = new OwnCalls();
  readonly #pauses = new Set<() => void>();
  /** What calls are made on. With keys, it encrypts and decrypts, which the lane's own storage does not. */
  readonly #storage: Storage;
  readonly runs: RunLoader = new RunLoader(this);

  constructor(
    readonly lane: Lane,
    readonly environment: string,
    readonly clock: RuntimeClock,
    readonly logger: Logger,
    readonly attachments: Attachments,
    readonly keyring?: Keyring,
  ) {
    this.#storage = keyring ? withEncryption(lane.storage, keyring) : lane.storage;
    this.health = new StoreHealth(lane.storage.name, clock);
  }

  /** Whether every call is refused until the next `start`. */
  get isClosed(): boolean {
    return this.#state === "closed";
  }

  /** Starts the lane, also after `close`, and once `closing` is done. */
  async start(closing?: Promise<void>): Promise<void> {
    // A plugin that is starting or closing would wait for itself, and the lane is open to it.
    if (this.#attaching.isInside) return;
    await closing;
    if (this.#state === "closed") this.#state = "new";
    await (this.#opening ?? this.ready());
  }

  /** Resolves once calls can be made and the clock is right. It gives no promise if they already can. */
  ready(): Promise<void> | undefined {
    if (this.#state !== "open") return this.#prepare();
    // Reading the store's clock gets as many tries as the call that it comes before.
    return this.#prepare()?.catch(() => this.retrying(() => Promise.resolve()));
  }

  /** Lets go of the lane. Later calls are refused. */
  async close(): Promise<void> {
    if (this.#opening) await within(startGraceMs, this.#opening);
    if (this.#state === "open") await this.#shut("closed");
    this.#state = "closed";
  }

  /** Makes a call, once. Whatever goes wrong is thrown as a `RunlaneError`. */
  async call<T>(call: StoreCall<T>, resent = false): Promise<T> {
    const waiting = this.#prepare();
    if (waiting) await waiting;
    return await this.#ask(() => call(this.#storage, { environment: this.environment, now: this.clock.now() }, resent));
  }

  /** Makes a call that is safe to repeat, and repeats it a few times while the store is unavailable. */
  async retrying<T>(call: StoreCall<T>): Promise<T> {
    for (let tries = 1;; tries++) {
      try {
        return await this.call(call, tries > 1);
      } catch (error) {
        if (tries === callerTries || this.#state !== "open" || !isOutage(error)) throw error;
        await this.backOff(tries);
      }
    }
  }

  /** Waits after that many failures in a row. Closing cuts the wait short. */
  backOff(failures: number): Promise<void> {
    return new Promise((resolve) => {
      const end = (): void => {
        cancel();
        this.#pauses.delete(end);
        resolve();
      };
      const cancel = after(outageDelay(failures), end);
      this.#pauses.add(end);
    });
  }

  /** Reads one whole run. Concurrent reads share a call. */
  async getRun(id: string, meter?: Meter): Promise<RunRecord | undefined> {
    const run = await this.runs.outline(id, meter);
    return run && isOutline(run) ? await this.runs.whole(run, meter) : run;
  }

  /** Finds the runs that maintenance must look at. The large ones are outlines. */
  scan(scan: RunScan): Promise<RunRecord[]> {
    return this.retrying((storage, scope) => storage.scan(scope, { ...scan, ...this.runs.bound(scan.limit) }));
  }

  /** Checks that a store answered once for each item. */
  answers<Result>(items: readonly unknown[], results: Result[]): Result[] {
    if (results?.length === items.length) return results;
    const name = show(this.lane.storage.name);
    const message = `Storage ${name} gave ${results?.length} answers for ${items.length} items.`;
    return fail("adapter_contract_violation", message);
  }

  /** Refuses `action` unless the store has the capability. */
  require(capability: keyof StorageCapabilities, action: string): void {
    const { name, capabilities } = this.lane.storage;
    if (capabilities[capability]) return;
    fail("capability_unsupported", `Cannot ${action}: storage ${show(name)} lacks ${capability}.`, { capability });
  }

  #prepare(): Promise<void> | undefined {
    if (this.#state === "open") {
      const syncing = this.clock.sync();
      return syncing && this.#ask(() => syncing);
    }
    this.#refuseIfClosed();
    return this.#opening ??= this.#open().finally(() => this.#opening = undefined);
  }

  #refuseIfClosed(): void {
    if (this.isClosed) fail("configuration_invalid", "Cannot use this runtime: it has been closed.");
  }

  async #open(): Promise<void> {
    await this.#ask(() => this.lane.start({ logger: this.logger }));
    if (this.isClosed) await this.lane.close();
    this.#refuseIfClosed();
    // Open from here on, because a plugin may use the runtime while it starts.
    this.#state = "open";
    try {
      await this.ready();
      this.#refuseIfClosed();
      await this.#attaching.during(() => this.attachments.start());
    } catch (error) {
      if (!this.isClosed) await this.#shut("new");
      throw error;
    }
  }

  async #shut(state: "new" | "closed"): Promise<void> {
    await this.#attaching.during(() => this.attachments.close());
    this.#state = state;
    for (const end of this.#pauses) end();
    await this.lane.close();
  }

  /** Every wait for the lane goes through here, so that none that lasts or keeps failing goes unseen. */
  async #ask<T>(call: () => Promise<T>): Promise<T> {
    const inFlight = this.health.begin();
    try {
      return await call();
    } catch (cause) {
      const error = this.#toStoreError(cause);
      this.health.failed(error);
      throw error;
    } finally {
      this.health.end(inFlight);
    }
  }

  #toStoreError(error: unknown): RunlaneError {
    if (error instanceof RunlaneError) return error;
    const message = `Storage ${show(this.lane.storage.name)} failed: ${messageOf(error)}`;
    return new RunlaneError({ code: "storage_unavailable", message, cause: error });
  }
}

/** Whether an error says that the store may answer if asked again. */
export function isOutage(error: unknown): boolean {
  return error instanceof RunlaneError && error.retryable;
}
