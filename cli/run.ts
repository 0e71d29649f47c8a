import process from "node:process";
import { commandGroups } from "./commands/groups.ts";
import type { RunlaneLoader } from "./config.ts";
import { exitCodeOf, toFailure } from "./failure.ts";
import { Terminal } from "./output/terminal.ts";
import { parse } from "./syntax/parse.ts";

/** Options of `runRunlaneCli`. */
export interface RunlaneCliOptions {
  /** The arguments after the command's name. The default is those of the process. */
  readonly argv?: readonly string[];
  /** Gives the runtime, in place of a config module. The command starts it and closes it. */
  readonly loadRuntime?: RunlaneLoader;
}

/** How a command ended. */
export interface RunlaneCliResult {
  /** 0 for success, 1 for a failure, 2 for a wrong command line or input. */
  readonly exitCode: number;
}

/**
 * Runs one command, and writes its results and errors to the streams of the process. It does not throw.
 *
 * @example
 * ```ts
 * import process from "node:process";
 * import { createRunlane } from "@runlane/core";
 * import { createLocalLane } from "@runlane/lane-local";
 *
 * const loadRuntime = () => createRunlane({ lane: createLocalLane({ path: "runs.db" }) });
 * process.exitCode = (await runRunlaneCli({ argv: ["runs", "list"], loadRuntime })).exitCode;
 * ```
 */
export async function runRunlaneCli(options: RunlaneCliOptions = {}): Promise<RunlaneCliResult> {
  const { argv = process.argv.slice(2), loadRuntime } = options;
  // Looked for by hand, because a command line that cannot be parsed must be refused in JSON too.
  const terminal = new Terminal(argv.includes("--json"));
  let exitCode: number;
  try {
    const parsed = parse(argv, commandGroups, terminal);
    // Loaded late, so that help and usage errors cost no more than the parser.
    exitCode = "exitCode" in parsed
      ? parsed.exitCode
      : await (await import("./execute.ts")).execute(parsed, terminal, loadRuntime);
  } catch (error) {
    terminal.error(toFailure(error));
    exitCode = exitCodeOf(error);
  }
  return { exitCode: await terminal.close() ? exitCode : 1 };
}
