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
