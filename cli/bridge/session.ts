import { createHash } from "node:crypto";
import { lstatSync, mkdirSync, readFileSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import process from "node:process";
import { CommandError } from "../failure.ts";

/** How to reach a running `runlane dev`. */
export interface Session {
  readonly pid: number;
  readonly port: number;
  readonly token: string;
}

/** The file of the session for a config. */
export function sessionPath(key: string): string {
  return join(folder(), `${createHash("sha256").update(key).digest("hex").slice(0, 32)}.json`);
}

/** Publishes a session to this user alone, in place of any earlier one. */
export function writeSession(key: string, session: Session): void {
  mkdirSync(folder(), { recursive: true, mode: 0o700 });
  if (!isPrivate(folder())) {
    const message = `Cannot share this runtime: ${folder()} is not private to you. Remove it, or set TMPDIR.`;
    throw new CommandError("configuration_invalid", message);
  }
  const draft = `${sessionPath(key)}.${session.port}`;
  writeFileSync(draft, JSON.stringify(session), { mode: 0o600 });
  renameSync(draft, sessionPath(key));
}

/** The session for a config, unless its file is missing, damaged, open to others or left by a process that is gone. */
export function readSession(key: string): Session | undefined {
  try {
    if (!isPrivate(folder()) || !isPrivate(sessionPath(key))) return undefined;
    const { pid, port, token } = JSON.parse(readFileSync(sessionPath(key), "utf8"));
    if (!(pid > 0 && Number.isInteger(port) && port > 0 && port < 65_536 && typeof token === "string")) {
      return undefined;
    }
    // Signal 0 only asks whether the process exists, and throws if not.
    process.kill(pid, 0);
    return { pid, port, token };
  } catch {
    return undefined;
  }
}

/** Withdraws a session, unless a later one has taken its place. */
export function removeSession(key: string, { token }: Session): void {
  if (readSession(key)?.token === token) rmSync(sessionPath(key), { force: true });
}

/** Windows has no user ids, and gives each user a temporary folder of their own. */
function userId(): number | undefined {
  return process.platform === "win32" ? undefined : process.getuid?.();
}

function folder(): string {
  return join(tmpdir(), `runlane-${userId() ?? "dev"}`);
}

function isPrivate(path: string): boolean {
  const stats = lstatSync(path);
  return !stats.isSymbolicLink() && (userId() === undefined || (stats.uid === userId() && (stats.mode & 0o077) === 0));
}
