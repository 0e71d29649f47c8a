import { rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import type { PostgresServer } from "./postgres.ts";
import { findProgram, freePort, serverFolder, ServerProcess } from "./server_process.ts";

/** A running PgBouncer. */
export interface PgBouncer extends AsyncDisposable {
  /** Leads to the server's database `postgres`, as its superuser. */
  readonly url: string;
}

/** A real PgBouncer in transaction mode on a free loopback port, in front of all the databases of a server. */
export async function startPgBouncer(
  server: PostgresServer,
  settings: Record<string, string> = {},
): Promise<PgBouncer> {
  const program = findProgram("pgbouncer");
  if (!program) throw new Error("PgBouncer is not installed. On Debian: apt-get install pgbouncer");
  const folder = serverFolder();
  const port = freePort();
  const all = {
    listen_addr: "127.0.0.1",
    listen_port: port,
    unix_socket_dir: "",
    auth_type: "scram-sha-256",
    auth_file: "users.txt",
    pool_mode: "transaction",
    // Few, and taken in turn, so that a client which counts on keeping its session is found out.
    default_pool_size: 4,
    server_round_robin: 1,
    ...settings,
  };
  const lines = [
    "[databases]",
    `* = host=127.0.0.1 port=${server.port}`,
    "[pgbouncer]",
    ...Object.entries(all).map(([name, value]) => `${name} = ${value}`),
  ];
  writeFileSync(join(folder, "pgbouncer.ini"), `${lines.join("\n")}\n`);
  writeFileSync(join(folder, "users.txt"), `"postgres" "${server.password}"\n`);
  const pooler = new ServerProcess(program, ["pgbouncer.ini"], folder);
  await pooler.logged(/process up/);
  return {
    url: `postgres://postgres:${server.password}@127.0.0.1:${port}/postgres`,
    async [Symbol.asyncDispose](): Promise<void> {
      await pooler.stop();
      rmSync(folder, { recursive: true, force: true });
    },
  };
}
