import type { Runlane } from "@runlane/core";

/** Makes or finds a runtime. */
export type RunlaneLoader = () => Runlane | Promise<Runlane>;

/** The default export of `runlane.config.ts`. */
export interface RunlaneCliConfig {
  /** The application's runtime, or a function that gives it. */
  readonly runtime: Runlane | RunlaneLoader;
}
