import process from "node:process";
import { createRunlane, type Lane, type Runlane, RunlaneError } from "@runlane/core";
import { CommandError, UsageError } from "../failure.ts";
import type { Globals } from "../syntax/parse.ts";
import type { Loaded } from "./config_module.ts";
import type { Source } from "./source.ts";

/** A kind of store that `--url` can name. */
interface UrlLane {
  readonly form: string;
  readonly pattern: RegExp;
  readonly package: string;
  /** The flag that tells apart several stores at one URL. */
  readonly namedBy?: "schema" | "prefix";
  /** Imports by a literal name, which bundlers and `deno compile` can follow. */
  open(url: string, globals: Globals): Promise<Lane>;
}

const lanes: readonly UrlLane[] = [
  {
    form: "postgres://USER@HOST/DATABASE",
    pattern: /^(jdbc:)?postgres(ql)?(\+\w+)?:\/\//i,
    package: "@runlane/lane-postgres",
    namedBy: "schema",
    open: async (connectionString, { schema }) =>
      (await import("@runlane/lane-postgres")).postgresLane({ connectionString, schema, migrate: false }),
  },
  {
    form: "redis://HOST",
    pattern: /^(redis|valkey)s?:\/\//i,
    package: "@runlane/lane-redis",
    namedBy: "prefix",
    open: async (url, { prefix }) => (await import("@runlane/lane-redis")).redisLane({ url, prefix }),
  },
  {
    form: "sqlite:FILE",
    pattern: /^sqlite:./i,
    package: "@runlane/lane-local",
    open: async (url) =>
      (await import("@runlane/lane-local")).createLocalLane({ path: url.replace(/^sqlite:(\/\/)?/i, "") }),
  },
];

/** Holds the encryption keys, the current one first. Other users of a machine can read a flag. */
const keysVariable = "RUNLANE_ENCRYPTION_KEYS";

/** A runtime without tasks on the store at a URL. No message repeats the URL, since it may hold a password. */
export function urlSource(given: string, globals: Globals): Source {
  const { environment } = globals;
  const url = given.trim();
  const kind = lanes.find(({ pattern }) => pattern.test(url));
  if (!kind) throw new UsageError(`--url must be ${lanes.map(({ form }) => form).join(" or ")}.`);
  for (const flag of ["schema", "prefix"] as const) {
    if (globals[flag] === undefined || kind.namedBy === flag) continue;
    throw new UsageError(`--${flag} does not go with ${kind.form}.`);
  }
  return {
    kind: "url",
    async load(): Promise<Loaded> {
      const lane = await kind.open(url, globals).catch((error) => Promise.reject(orNotInstalled(error, kind)));
      const named = environment === undefined ? undefined : { name: environment };
      const keys = process.env[keysVariable]?.split(/[\s,]+/).filter(Boolean);
      const encryption = keys && { keys };
      try {
        return { runtime: createRunlane({ lane, tasks: [], queues: [], environment: named, encryption }) };
      } catch (error) {
        if (!(error instanceof RunlaneError && error.message.includes("encryption.keys"))) throw error;
        throw new CommandError(error.code, error.message.replace("encryption.keys", keysVariable));
      }
    },
    check: refuseUnmigrated,
  };
}

/** Starting would create a store for a mistyped name, or upgrade one under the workers that use it. */
async function refuseUnmigrated({ lane }: Runlane): Promise<void> {
  const format = await lane.storage.migrate?.({ dryRun: true });
  if (!format || format.from >= format.to) return;
  throw new CommandError(
    "configuration_invalid",
    format.from === 0
      ? "There is no Runlane store there. Check --url and any --schema or --prefix, or create one with runlane migrate."
      : `The store has format version ${format.from}, and this Runlane needs ${format.to}. Run runlane migrate.`,
  );
}

function orNotInstalled(error: { code?: unknown }, kind: UrlLane): unknown {
  if (error?.code !== "ERR_MODULE_NOT_FOUND") return error;
  const message = `--url ${kind.form} needs the package ${kind.package}. Install it beside the command.`;
  return new CommandError("configuration_invalid", message, { cause: error });
}
