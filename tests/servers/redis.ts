import { rmSync } from "node:fs";
import { findProgram, freePort, serverFolder, ServerProcess } from "./server_process.ts";

/** A Redis that a test started. */
export interface RedisServer extends AsyncDisposable {
  readonly url: string;
  /** Kills it with SIGKILL, and starts it again on the same port and files. */
  crashAndRestart(): Promise<void>;
}

/** A real Redis on a free loopback port. Unless `overrides` differ, it syncs its append-only file at every write. */
export async function startRedis(overrides: Readonly<Record<string, string>> = {}): Promise<RedisServer> {
  const program = findProgram("redis-server");
  if (!program) throw new Error("Redis is not installed. On Debian: apt-get install redis-server");
  const folder = serverFolder();
  const port = String(freePort());
  const settings = { appendonly: "yes", appendfsync: "always", save: "", ...overrides, bind: "127.0.0.1", port };
  const args = Object.entries(settings).flatMap(([name, value]) => [`--${name}`, value]);
  const launch = async (): Promise<ServerProcess> => {
    const launched = new ServerProcess(program, args, folder);
    await launched.logged(/Ready to accept connections/);
    return launched;
  };
  let server = await launch();
  return {
    url: `redis://127.0.0.1:${port}`,
    async crashAndRestart(): Promise<void> {
      await server.stop("SIGKILL");
      server = await launch();
    },
    async [Symbol.asyncDispose](): Promise<void> {
      await server.stop();
      rmSync(folder, { recursive: true, force: true });
    },
  };
}
