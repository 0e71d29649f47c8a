import process from "node:process";
import type { Output } from "./output/output.ts";

/** As shells report a death by each signal. */
const exitCodes = { SIGINT: 130, SIGTERM: 143 };
/** One Ctrl-C arrives twice under `npm run` and the like: from the terminal, and passed on by the runner. */
const echoMs = 100;

/** Aborts `stop` at the first SIGINT or SIGTERM, and ends the process at the second, until the result is called. */
export function watchSignals(stop: AbortController, output: Output): () => void {
  let echo: ReturnType<typeof setTimeout> | undefined;
  let armed = false;
  const arm = (): void => {
    armed = true;
    output.note("Stopping once the work under way is done. Press Ctrl-C again to exit now.");
  };
  const removals = Object.entries(exitCodes).map(([name, exitCode]) => {
    const listener = (): void => {
      if (armed) process.exit(exitCode);
      echo ??= setTimeout(arm, echoMs);
      stop.abort();
    };
    process.on(name, listener);
    return () => process.off(name, listener);
  });
  return () => {
    clearTimeout(echo);
    for (const remove of removals) remove();
  };
}
