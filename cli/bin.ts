/**
 * The `runlane` executable, for Deno and Node.
 *
 * @module
 */
import process from "node:process";
import { runRunlaneCli } from "./run.ts";

process.exitCode = (await runRunlaneCli()).exitCode;
