/** Who may import what. */
export interface Design {
  /** The other packages that each may import. */
  readonly packages: Readonly<Record<string, readonly string[]>>;
  /** Those that it may load only with `import()`. */
  readonly lazy: Readonly<Record<string, readonly string[]>>;
  /** The folders and files of `core/`. Each may load those before it. The first imports nothing, not even types. */
  readonly coreOrder: readonly string[];
  /** The npm packages that an entry point must not load, by any way. */
  readonly unloaded: Readonly<Record<string, readonly string[]>>;
}

const core = "@runlane/core";
const local = "@runlane/lane-local";
const postgres = "@runlane/lane-postgres";
const sqs = "@runlane/lane-postgres-sqs";
const redis = "@runlane/lane-redis";
const gateway = "@runlane/gateway";
const runtimes = "@runlane/runtimes";
const cli = "@runlane/cli";
const root = "@runlane/runlane";

const optional = ["zod", "@opentelemetry/api"];

export const design: Design = {
  packages: {
    [root]: [core, local],
    [core]: [],
    [local]: [core],
    [postgres]: [core],
    [sqs]: [core, postgres],
    [redis]: [core],
    [gateway]: [core],
    [runtimes]: [core],
    [cli]: [core],
  },
  lazy: { [cli]: [local, postgres, sqs, redis, gateway, runtimes] },
  coreOrder: [
    ...["contracts", "values", "lifecycle", "filter", "encryption", "authoring", "engine"],
    ...["journal", "trigger", "operator", "maintenance", "workflow", "execution", "policy"],
    ...["runlane.ts", "runtime.ts", "mod.ts"],
    ...["adapter", "internal.ts", "schema", "opentelemetry", "testing"],
  ],
  unloaded: { [core]: optional, [root]: optional },
};
