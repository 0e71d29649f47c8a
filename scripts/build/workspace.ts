import { readFileSync } from "node:fs";
import { basename, join, resolve } from "node:path";

/** One package of the workspace, as its `deno.json` describes it. */
export interface Member {
  readonly folder: string;
  readonly name: string;
  readonly version: string;
  /** The npm packages that it imports, with their ranges. */
  readonly dependencies: Record<string, string>;
}

interface Config {
  readonly name: string;
  readonly version: string;
  readonly workspace?: string[];
  readonly imports?: Record<string, string>;
}

/** The root package and every member. */
export function readWorkspace(root: string): Member[] {
  const { name, version, workspace = [] } = readConfig(root);
  // What the root imports is for the tests and the benchmarks.
  return [
    { folder: root, name, version, dependencies: {} },
    ...workspace.map((path) => readMember(resolve(root, path), version)),
  ];
}

function readMember(folder: string, version: string): Member {
  const config = readConfig(folder);
  if (config.version !== version) {
    throw new Error(`${basename(folder)} has version ${config.version}, but all packages must have ${version}.`);
  }
  const dependencies = Object.values(config.imports ?? {}).map((specifier) => {
    const [, name, range] = /^npm:(.[^@]*)@([^/]+)/.exec(specifier) ?? [];
    if (!name) throw new Error(`${config.name} imports ${specifier}, which is not an npm package with a version.`);
    return [name, range];
  });
  return { folder, name: config.name, version, dependencies: Object.fromEntries(dependencies) };
}

function readConfig(folder: string): Config {
  return JSON.parse(readFileSync(join(folder, "deno.json"), "utf8"));
}
