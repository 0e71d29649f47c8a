import { Buffer } from "node:buffer";
import { createHash } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import type { Logger } from "@runlane/core";
import type { AdapterContext, Hint, Transport } from "@runlane/core/adapter";
import { Subscribers } from "@runlane/core/internal";
import { type Client, createClient } from "./connection/client.ts";
import { toStorageError } from "./connection/errors.ts";
import type { Pool } from "./connection/pool.ts";

/** The server's limit for a notification. */
const maxBytes = 7999;
/** The first hint after a quiet time leaves at once. Those that follow are merged, for longer the busier it is. */
const gatherMs = (subjects: number): number => Math.min(2 + subjects / 4, 50);
/** While the server cannot be reached, hints pile up. Past this many subjects they are dropped; polling covers them. */
const maxUnsent = 20_000;
const relistenMs = 1000;

/** Hints by LISTEN/NOTIFY, on one channel for each schema. */
export class NotifyTransport implements Transport {
  readonly name = "postgres";
  readonly #channel: string;
  readonly #subscribers = new Subscribers();
  readonly #unsent = new Map<string, Omit<Hint, "subjects"> & { subjects: Set<string> }>();
  #sending: Promise<void> | undefined;
  #logger: Logger | undefined;
  #listening: Client | undefined;
  #relisten: ReturnType<typeof setTimeout> | undefined;

  constructor(readonly pool: Pool) {
    this.#channel = `runlane_${createHash("sha256").update(pool.settings.schemaName).digest("hex").slice(0, 16)}`;
    pool.onReset = () => {
      this.#unlisten();
      this.#listen();
    };
  }

  start({ logger }: AdapterContext): Promise<void> {
    this.#logger = logger;
    this.pool.open();
    this.#listen();
    return Promise.resolve();
  }

  async close(): Promise<void> {
    this.#logger = undefined;
    // A script that triggers and exits should still wake a worker, but not wait long on a server that is down.
    const patience = new AbortController();
    await Promise.race([this.#sending, sleep(200, undefined, patience).catch(() => {})]);
    patience.abort();
    await Promise.all([this.#unlisten(), this.pool.close()]);
  }

  notify({ environment, sender, type, subjects }: Hint): void {
    if (!this.#logger) return;
    const key = `${type} ${sender} ${environment}`;
    const merged = this.#unsent.get(key) ?? { environment, sender, type, subjects: new Set() };
    this.#unsent.set(key, merged);
    if (merged.subjects.size < maxUnsent) { for (const subject of subjects) merged.subjects.add(subject); }
    this.#sending ??= this.#send();
  }

  subscribe(hear: (hint: Hint) => void, catchUp?: () => void): () => void {
    const unsubscribe = this.#subscribers.add(hear, catchUp);
    this.#listen();
    return unsubscribe;
  }

  async #send(): Promise<void> {
    while (this.#unsent.size > 0) {
      const hints = [...this.#unsent.values()].map((hint) => ({ ...hint, subjects: [...hint.subjects] }));
      const pause = gatherMs(hints.reduce((sum, { subjects }) => sum + subjects.length, 0));
      this.#unsent.clear();
      const payloads = `[${hints.flatMap(toPayloads)}]`;
      const text = "select pg_notify($1, payload::text) from json_array_elements($2::json) as payload";
      // A failure needs no report: the store's own calls meet the same outage, and polling finds the work.
      await Promise.all([this.pool.run({ text, values: [this.#channel, payloads] }).catch(() => {}), sleep(pause)]);
    }
    this.#sending = undefined;
  }

  /** Once the first LISTEN has worked, the driver reconnects by itself. Until then, this does. */
  #listen(hasWarned = false): void {
    const { listenUrl } = this.pool.settings;
    if (this.#listening || !this.#logger || listenUrl === undefined || this.#subscribers.isEmpty) return;
    clearTimeout(this.#relisten);
    const client = this.#listening = createClient(listenUrl, { max: 1, keep_alive: 10 });
    const warn = (cause: unknown): void => {
      if (hasWarned || this.#listening !== client) return;
      hasWarned = true;
      const error = toStorageError(cause, listenUrl);
      this.#logger?.warn({ error }, "Could not listen for wakeups. Workers poll until that works.");
    };
    const onListening = (): void => {
      hasWarned = false;
      this.#subscribers.catchUp();
    };
    client.listen(this.#channel, (payload) => this.#subscribers.tellJson(payload), onListening, warn).catch((cause) => {
      if (this.#listening !== client) return;
      warn(cause);
      this.#unlisten();
      this.#relisten = setTimeout(() => this.#listen(true), relistenMs);
    });
  }

  async #unlisten(): Promise<void> {
    clearTimeout(this.#relisten);
    const client = this.#listening;
    this.#listening = undefined;
    await client?.end({ timeout: 0 });
  }
}

/** A hint as the JSON of as many notifications as it takes. */
function toPayloads(hint: Hint): string[] {
  const { subjects } = hint;
  const json = JSON.stringify(hint);
  const parts = Math.ceil(Buffer.byteLength(json) / maxBytes);
  if (parts === 1 || subjects.length === 1) return [json];
  // One part to spare, since each repeats the other fields.
  const size = Math.ceil(subjects.length / (parts + 1));
  const payloads: string[] = [];
  for (let first = 0; first < subjects.length; first += size) {
    payloads.push(...toPayloads({ ...hint, subjects: subjects.slice(first, first + size) }));
  }
  return payloads;
}
