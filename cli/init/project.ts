import { existsSync, readFileSync } from "node:fs";
import { dirname, join, relative, resolve, sep } from "node:path";
import { fileURLToPath } from "node:url";

/** The names that a project imports Runlane by. */
export interface Packages {
  readonly core: string;
  readonly local: string;
  readonly cli: string;
}

/** How a folder reaches Runlane. */
export interface Project {
  readonly packages: Packages;
  /** The packages that it has yet to install. */
  readonly missing: readonly string[];
  /** What to type for `runlane` there. */
  readonly launcher: string;
  /** Whether its package.json makes Node read the starter's files as CommonJS, as that of `npm init` does. */
  readonly isCommonJs: boolean;
  /** The manifest that it lacks, by its file's name. */
  readonly manifest: Readonly<Record<string, object>>;
}

const scope = "@runlane";
const separate: Packages = { core: `${scope}/core`, local: `${scope}/lane-local`, cli: `${scope}/cli` };
/** An install from Git is one package. */
const bundled: Packages = { core: "runlane", local: "runlane", cli: "runlane/cli" };

/** Tells from where this command runs, and from what a folder has installed, how to write a project there. */
export function inspectProject(folder: string): Project {
  const clone = cloneInUse();
  return clone === undefined ? installed(resolve(folder)) : linked(resolve(folder), clone);
}

function installed(folder: string): Project {
  const has = (name: string): boolean => ancestorsOf(folder).some((at) => existsSync(join(at, "node_modules", name)));
  const packages = has(bundled.core) && !has(separate.core) ? bundled : separate;
  const manifest = join(folder, "package.json");
  return {
    packages,
    missing: [packages.core, packages.local].filter((name) => !has(name)),
    launcher: has(".bin/runlane") ? "npx runlane" : "runlane",
    isCommonJs: existsSync(manifest) && /"type"\s*:\s*"commonjs"/.test(readFileSync(manifest, "utf8")),
    manifest: existsSync(manifest) ? {} : { "package.json": { private: true, type: "module" } },
  };
}

function linked(folder: string, clone: string): Project {
  const path = relative(folder, clone).replaceAll(sep, "/") || ".";
  const bin = JSON.stringify(`${path}/cli/bin.ts`);
  const manifest = ["deno.json", "deno.jsonc"].find((name) => existsSync(join(folder, name)));
  // Without --config, Deno would resolve the project's imports by the clone's manifest. Without lazy imports, it would
  // download the driver of every lane.
  const command = `deno run -A --unstable-lazy-dynamic-imports --config ${manifest ?? "deno.json"} ${bin}`;
  return {
    packages: separate,
    missing: [],
    isCommonJs: false,
    launcher: !manifest || hasRunlaneTask(join(folder, manifest)) ? "deno task runlane" : command,
    manifest: manifest ? {} : { "deno.json": { links: [path], tasks: { runlane: command } } },
  };
}

/** Looks at the text, since a manifest may have comments. */
function hasRunlaneTask(manifest: string): boolean {
  return /"runlane"\s*:\s*"deno run /.test(readFileSync(manifest, "utf8"));
}

/** The root of the repository, if Deno runs this command from its sources. */
function cloneInUse(): string | undefined {
  const { url } = import.meta;
  if (!url.startsWith("file:") || !url.endsWith(".ts")) return undefined;
  const root = fileURLToPath(new URL("../..", url));
  return existsSync(join(root, "core", "deno.json")) ? root : undefined;
}

function ancestorsOf(folder: string): string[] {
  return dirname(folder) === folder ? [folder] : [folder, ...ancestorsOf(dirname(folder))];
}
