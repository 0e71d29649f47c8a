import type { Redis } from "ioredis";
import type { Hint, Transport } from "@runlane/core/adapter";
import { type Connection, createClient } from "./connection.ts";

/** Hints by pub/sub, on one channel for each database and prefix. */
export class PubSubTransport implements Transport {
  readonly name = "redis";
  readonly #channel: string;
  readonly #listeners = new Set<{ hear(hint: Hint): void }>();
  #subscriber: Redis | undefined;
  #isStarted = false;

  constructor(readonly connection: Connection) {
    this.#channel = `${connection.settings.tag}:hints:${connection.settings.database}`;
    // A subscriber sends nothing, so it cannot notice by itself that its connection has gone silent.
    connection.onAbandon = () => this.#subscriber?.stream?.destroy();
  }

  async start(): Promise<void> {
    await this.connection.open();
    this.#isStarted = true;
    this.#listen();
  }

  async close(): Promise<void> {
    this.#isStarted = false;
    this.#subscriber?.disconnect();
    this.#subscriber = undefined;
    await this.connection.close();
  }

  notify(hint: Hint): void {
    // A failure needs no report: the store's own calls meet the same outage, and polling finds the work.
    this.connection.use((client) => client.publish(this.#channel, JSON.stringify(hint))).catch(() => {});
  }

  subscribe(hear: (hint: Hint) => void): () => void {
    const listener = { hear };
    this.#listeners.add(listener);
    this.#listen();
    return () => this.#listeners.delete(listener);
  }

  #listen(): void {
    if (this.#subscriber || !this.#isStarted || this.#listeners.size === 0) return;
    const subscriber = this.#subscriber = createClient(this.connection.settings);
    subscriber.options.autoResubscribe = false;
    subscriber.on("error", () => {});
    subscriber.on("ready", () => {
      const { stream } = subscriber;
      subscriber.subscribe(this.#channel).catch(({ message }) => /timed out/.test(message) && stream.destroy());
    });
    subscriber.on("message", (_, text: string) => this.#hear(text));
    subscriber.connect().catch(() => {});
  }

  #hear(text: string): void {
    let hint: Hint;
    try {
      hint = JSON.parse(text);
    } catch {
      return; // Anyone who can connect can publish.
    }
    if (!Array.isArray(hint?.subjects)) return;
    for (const { hear } of this.#listeners) hear(hint);
  }
}
