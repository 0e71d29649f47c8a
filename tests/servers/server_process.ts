import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import { chownSync, existsSync, mkdtempSync } from "node:fs";
import { tmpdir } from "node:os";
import { delimiter, join } from "node:path";
import process from "node:process";

/** PostgreSQL and PgBouncer refuse to run as root, so under root every server runs as `nobody`. */
export const account: { uid?: number; gid?: number } = process.getuid?.() === 0 ? { uid: 65534, gid: 65534 } : {};

/** Lets the servers' account own a file. */
export function giveToServers(path: string): string {
  if (account.uid !== undefined) chownSync(path, account.uid, account.gid!);
  return path;
}

/** A new temporary folder that a server may write to. */
export function serverFolder(): string {
  return giveToServers(mkdtempSync(join(tmpdir(), "runlane-server-")));
}

/**
 * A loopback port that was free a moment ago. It is below the range that the system hands out, or an outgoing
 * connection could take it before the server has started, or while it restarts.
 */
export function freePort(): number {
  for (;;) {
    try {
      using listener = Deno.listen({ hostname: "127.0.0.1", port: 12_000 + Math.floor(Math.random() * 20_000) });
      return listener.addr.port;
    } catch (error) {
      if (!(error instanceof Deno.errors.AddrInUse)) throw error;
    }
  }
}

/** Where a program is installed, if it is. */
export function findProgram(name: string, ...folders: string[]): string | undefined {
  const path = [...folders, ...(process.env.PATH ?? "").split(delimiter), "/usr/sbin"];
  return path.map((folder) => join(folder, name)).find(existsSync);
}

/** A server that a test started. It is ended with the test's process at the latest. */
export class ServerProcess {
  log = "";
  readonly #child: ChildProcess;
  readonly #exited: Promise<unknown>;
  #onOutput: (() => void) | undefined;

  /** @param abruptly The signal that ends the server and its children at once. */
  constructor(program: string, args: string[], folder: string, readonly abruptly: NodeJS.Signals = "SIGKILL") {
    this.#child = spawn(program, args, { ...account, cwd: folder, stdio: ["ignore", "pipe", "pipe"] });
    for (const stream of [this.#child.stdout!, this.#child.stderr!]) {
      stream.on("data", (chunk) => {
        this.log = (this.log + chunk).slice(-200_000);
        this.#onOutput?.();
      });
    }
    const end = (): unknown => this.#child.kill(abruptly);
    process.on("exit", end);
    this.#exited = once(this.#child, "close").finally(() => process.off("exit", end));
  }

  /** Waits until the server has logged a line that matches. */
  async logged(pattern: RegExp): Promise<void> {
    for (let running = true; !pattern.test(this.log);) {
      if (!running) throw new Error(`The server ended before it was ready:\n${this.log}`);
      running = await Promise.race([
        new Promise<true>((resolve) => this.#onOutput = () => resolve(true)),
        this.#exited.then(() => false),
      ]);
    }
  }

  async stop(signal: NodeJS.Signals = this.abruptly): Promise<void> {
    this.#child.kill(signal);
    await this.#exited;
  }
}
