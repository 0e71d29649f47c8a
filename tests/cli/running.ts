import { type ChildProcessWithoutNullStreams, spawn } from "node:child_process";
import { once } from "node:events";
import process from "node:process";

/** What a process left behind. */
export interface Ended {
  readonly code: number | null;
  readonly stdout: string;
  readonly stderr: string;
}

/** A process that a test started. */
export class Running {
  readonly child: ChildProcessWithoutNullStreams;
  readonly ended: Promise<Ended>;
  stdout = "";
  stderr = "";

  constructor([program, ...args]: readonly string[], cwd: string, env: Record<string, string | undefined>) {
    this.child = spawn(program!, args, { cwd, env });
    this.child.stdin.on("error", () => {});
    for (const name of ["stdout", "stderr"] as const) {
      this.child[name].setEncoding("utf8").on("data", (text) => this[name] += text);
    }
    this.ended = once(this.child, "close").then(([code]) => ({ code, stdout: this.stdout, stderr: this.stderr }));
  }

  /** Waits until it has written something that matches, to either stream. */
  async wrote(pattern: RegExp): Promise<void> {
    for (let running = true; !pattern.test(this.stdout) && !pattern.test(this.stderr);) {
      if (!running) throw new Error(`It ended without writing ${pattern}:\n${this.stdout}${this.stderr}`);
      const more = Promise.race([once(this.child.stdout, "data"), once(this.child.stderr, "data")]);
      running = await Promise.race([more.then(() => true), this.ended.then(() => false)]);
    }
  }

  /** On Deno, `child.kill` sends only one signal, and then reports it in place of the exit code. */
  signal(name: NodeJS.Signals): void {
    if (this.child.exitCode === null && this.child.signalCode === null) process.kill(this.child.pid!, name);
  }

  stop(signal: NodeJS.Signals = "SIGTERM"): Promise<Ended> {
    this.signal(signal);
    return this.ended;
  }
}
