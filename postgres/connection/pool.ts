import type postgres from "postgres";
import { RunlaneError } from "@runlane/core";
import type { Settings } from "../options.ts";
import { type Client, createClient } from "./client.ts";
import { toStorageError } from "./errors.ts";
import { oidOf, toParameter } from "./parameters.ts";
import { codeOf, type Query, type Row, type Session } from "./session.ts";

/**
 * The table of active runs swings between empty and huge faster than its statistics follow, and a plan made while it
 * was empty would scan it ever after. Every statement here is written to be nested loops over indexes, so the planner
 * is left no other choice (`storage/lookups.ts` does the rest), and plans each once.
 */
const planning = (fixed: boolean): Record<string, string> => ({
  enable_seqscan: fixed ? "off" : "on",
  enable_bitmapscan: fixed ? "off" : "on",
  enable_hashjoin: fixed ? "off" : "on",
  enable_mergejoin: fixed ? "off" : "on",
  plan_cache_mode: fixed ? "force_generic_plan" : "force_custom_plan",
});

const sessionSettings = {
  ...planning(true),
  jit: "off",
  // A frozen process must not keep its locks: neither between statements, nor by leaving a large answer unread.
  idle_in_transaction_session_timeout: "5s",
  tcp_user_timeout: "5s",
  // Nor must a machine that is gone, in the middle of sending a batch.
  tcp_keepalives_idle: "10s",
  tcp_keepalives_interval: "2s",
};

/** Deadlocks between batches are rare and PostgreSQL picks a loser, which has written nothing and can go again. */
const maxDeadlocks = 5;

/** Runlane's connections to one database. */
export class Pool implements Session {
  readonly schema: string;
  /** Called when the connections have been replaced, because the server went silent or read-only. */
  onReset: (() => void) | undefined;
  #client: Client | undefined;
  readonly #retiring = new Set<Client>();

  constructor(readonly settings: Settings) {
    this.schema = settings.schema;
  }

  open(): void {
    const { url, pooler, maxConnections, queryTimeoutMs } = this.settings;
    this.#client ??= createClient(url, {
      max: maxConnections,
      prepare: !pooler,
      // PgBouncer takes the server away after one answer, even if the next statement is half sent. That statement then
      // hangs, or gets another's rows.
      ...pooler && { max_pipeline: 1 },
      query_timeout: queryTimeoutMs / 1000,
      cancel_timeout: Math.min(1, queryTimeoutMs / 1000),
      // A pooler refuses settings at login, so behind one each transaction makes them for itself.
      connection: pooler ? {} : { ...sessionSettings, default_transaction_isolation: "read committed" } as object,
    });
  }

  async close(): Promise<void> {
    const clients = [...this.#retiring, ...this.#client ? [this.#client] : []];
    this.#client = undefined;
    await Promise.all(clients.map((client) => client.end({ timeout: 0.5 })));
  }

  /** The statements travel together, in one round trip. */
  run(...queries: Query[]): Promise<Row[][]> {
    return this.#use((client) => this.#send(client, queries, true));
  }

  /** Runs a command that cannot be part of a transaction. */
  async command(text: string): Promise<void> {
    await this.#use((client) => client.unsafe(text));
  }

  /** For work whose later statements depend on the answers to earlier ones. */
  transaction<T>(work: (session: Session) => Promise<T>): Promise<T> {
    return this.#use((client) =>
      client.begin((transaction) => {
        let sent = 0;
        return work({ schema: this.schema, run: (...queries) => this.#send(transaction, queries, sent++ === 0) });
      }) as Promise<T>
    );
  }

  async #send(sql: Pick<Client, "unsafe" | "batch" | "typed">, queries: Query[], isFirst: boolean): Promise<Row[][]> {
    const { pooler } = this.settings;
    const preamble = queries[0]?.adHoc
      ? [setLocally({ jit: "off", ...planning(false) })]
      : pooler && isFirst
      ? [setLocally(sessionSettings)]
      : [];
    const typed = (value: unknown): postgres.ParameterOrJSON<never> =>
      sql.typed(toParameter(value), oidOf(value)) as postgres.ParameterOrJSON<never>;
    const pending = [...preamble, ...queries].map(({ text, values = [], adHoc }) =>
      sql.unsafe(text, values.map(typed), { prepare: !pooler && !adHoc, simple: false }).values()
    );
    return pending.length === 1
      ? [await pending[0]!]
      : (await sql.batch(pending as []) as Row[][]).slice(preamble.length);
  }

  async #use<T>(work: (client: Client) => Promise<T>): Promise<T> {
    for (let tries = 1;; tries++) {
      const client = this.#client;
      if (!client) throw new RunlaneError({ code: "storage_unavailable", message: "The PostgreSQL store is closed." });
      try {
        return await work(client);
      } catch (error) {
        const code = codeOf(error);
        if (code === "40P01" && tries < maxDeadlocks) continue;
        if (code === "25006" || (code === "QUERY_TIMEOUT" && codeOf((error as Error).cause) !== "57014")) {
          this.#reset(client);
        }
        throw toStorageError(error, this.settings.url);
      }
    }
  }

  /** After a failover or a cut in the network, every connection leads to the wrong place, not just the failed one. */
  #reset(client: Client): void {
    if (client !== this.#client) return;
    this.#client = undefined;
    this.open();
    this.#retiring.add(client);
    client.end({ timeout: 1 }).finally(() => this.#retiring.delete(client));
    this.onReset?.();
  }
}

/** A statement that changes settings until the end of its transaction. They are ours, never users' text. */
export function setLocally(settings: Record<string, string>): Query {
  const calls = Object.entries(settings).map(([name, value]) => `set_config('${name}', '${value}', true)`);
  return { text: `select ${calls.join(", ")}` };
}
