import { configModule } from "./config_module.ts";
import type { Packages, Project } from "./project.ts";

/** The files of a new project, by path. They need no package but Runlane, and run on Deno and Node alike. */
export function starterFiles({ packages, manifest }: Project): Record<string, string> {
  const manifests = Object.entries(manifest).map(([name, value]) => [name, `${JSON.stringify(value, null, 2)}\n`]);
  return {
    ...Object.fromEntries(manifests),
    "runlane.config.ts": configModule("runlane.config.ts", { specifier: "./src/runlane.ts" }, packages),
    "src/runlane.ts": runtimeModule(packages),
    "src/tasks.ts": tasksModule(packages),
  };
}

function runtimeModule({ core, local }: Packages): string {
  const imports = core === local
    ? `import { createLocalLane, createRunlane } from "${core}";`
    : `import { createRunlane } from "${core}";\nimport { createLocalLane } from "${local}";`;
  return `${imports}
import { greet, welcome } from "./tasks.ts";

export function createAppRunlane() {
  return createRunlane({
    // Runs live in memory. Pass { path: "runs.db" } to keep them in a SQLite file.
    lane: createLocalLane(),
    tasks: { greet, welcome },
    // Each tick deletes the runs that finished longer ago than this.
    retention: { succeeded: "7d", failed: "30d", cancelled: "7d" },
  });
}
`;
}

function tasksModule({ core }: Packages): string {
  return `import { task } from "${core}";

/** A task. If it throws, it is tried again. */
export const greet = task({
  id: "greet",
  retry: { maxAttempts: 3 },
  run: ({ name }: { name: string }) => \`Hello, \${name}\`,
});

/** A workflow. It waits, without holding a worker, for: runlane send RUN reply '"Hi"' */
export const welcome = task({
  id: "welcome",
  async run({ name }: { name: string }, context) {
    const greeting = await context.call(greet, { name });
    const reply = await context.receive("reply");
    return { greeting, reply };
  },
});
`;
}
