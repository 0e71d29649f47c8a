/**
 * The `runlane` executable, for Deno and Node.
 *
 * @module
 */
import process from "node:process";
import { runRunlaneCli } from "./run.ts";

// An application's modules may leave timers and connections open, which must not keep a finished command alive.
process.exit((await runRunlaneCli()).exitCode);
