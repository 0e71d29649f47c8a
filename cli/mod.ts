/**
 * The `runlane` command, for a script of your own, and the type of its config module.
 *
 * @module
 */
export type { RunlaneCliConfig, RunlaneLoader } from "./config.ts";
export { type RunlaneCliOptions, type RunlaneCliResult, runRunlaneCli } from "./run.ts";
