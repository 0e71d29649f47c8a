import postgres from "postgres";
import { RunlaneError } from "@runlane/core";

export type Client = postgres.Sql;

/** A lazy pool of the driver, which prints nothing and reads `bigint` as a number: all of ours are safe integers. */
export function createClient(url: string, options: postgres.Options<Record<string, postgres.PostgresType>>): Client {
  try {
    return postgres(url, {
      onnotice: () => {},
      fetch_types: false,
      connect_timeout: 10,
      // Core backs off by itself. The driver's own backoff would grow to many seconds on top of that.
      backoff: () => 0.05 + Math.random() * 0.2,
      types: { bigint: { to: 20, from: [20], parse: Number, serialize: String } },
      ...options,
      connection: { ...(!url.includes("application_name=") && { application_name: "runlane" }), ...options.connection },
    });
  } catch (error) {
    // The error is not kept as the cause: one about the URL carries the URL.
    const reason = error instanceof TypeError ? "it is not a valid URL" : (error as Error).message;
    throw new RunlaneError({ code: "configuration_invalid", message: `Cannot use the PostgreSQL URL: ${reason}` });
  }
}

const oids = { boolean: 16, bigint: 20, text: 25, texts: 1009 };

/**
 * A parameter that states its type. For one that does not, the driver stops to ask the server when a statement is new
 * to the connection. In the middle of a batch the earlier statements hold their locks meanwhile, and no timeout of the
 * server ends that wait, so a process that froze just then would keep them for good.
 */
export function typed(sql: Pick<Client, "typed">, value: unknown): postgres.ParameterOrJSON<never> {
  const oid = typeof value === "number"
    ? oids.bigint
    : typeof value === "boolean"
    ? oids.boolean
    : Array.isArray(value)
    ? oids.texts
    : oids.text;
  return sql.typed(value, oid) as postgres.ParameterOrJSON<never>;
}
