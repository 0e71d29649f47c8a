import process from "node:process";
import { Command } from "commander";
import type { RunlaneLoader } from "./config.ts";

/** Options of `runRunlaneCli`. */
export interface RunlaneCliOptions {
  /** The arguments after the command's name. The default is those of the process. */
  readonly argv?: readonly string[];
  /** Gives the runtime, in place of a config module. */
  readonly loadRuntime?: RunlaneLoader;
}

/** How a command ended. */
export interface RunlaneCliResult {
  /** 0 for success, 1 for a failure, 2 for a wrong command line. */
  readonly exitCode: number;
}

/** Runs one command. */
export async function runRunlaneCli(
  { argv = process.argv.slice(2) }: RunlaneCliOptions = {},
): Promise<RunlaneCliResult> {
  await new Command("runlane").parseAsync([...argv], { from: "user" });
  return { exitCode: 0 };
}
