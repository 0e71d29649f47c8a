import { rmSync } from "node:fs";
import { findProgram, freePort, serverFolder, ServerProcess } from "./server_process.ts";

/** A real Redis on a free loopback port, which syncs its append-only file at every write. */
export async function startRedis(): Promise<{ readonly url: string } & AsyncDisposable> {
  const program = findProgram("redis-server");
  if (!program) throw new Error("Redis is not installed. On Debian: apt-get install redis-server");
  const folder = serverFolder();
  const port = freePort();
  const settings = { bind: "127.0.0.1", port: String(port), appendonly: "yes", appendfsync: "always", save: "" };
  const server = new ServerProcess(
    program,
    Object.entries(settings).flatMap(([name, value]) => [`--${name}`, value]),
    folder,
  );
  await server.logged(/Ready to accept connections/);
  return {
    url: `redis://127.0.0.1:${port}`,
    async [Symbol.asyncDispose](): Promise<void> {
      await server.stop();
      rmSync(folder, { recursive: true, force: true });
    },
  };
}
