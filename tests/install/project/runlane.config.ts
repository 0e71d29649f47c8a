import type { RunlaneCliConfig } from "@runlane/cli";
import { createRunlane, task } from "@runlane/core";
import { createLocalLane } from "@runlane/lane-local";

const greet = task({ id: "greet", run: ({ name }: { name: string }): string => `Hello, ${name}` });

export default {
  runtime: () => createRunlane({ lane: createLocalLane(), tasks: { greet } }),
} satisfies RunlaneCliConfig;
