import { existsSync, realpathSync, statSync } from "node:fs";
import { relative } from "node:path";
import process from "node:process";
import { fileURLToPath, pathToFileURL } from "node:url";
import { stripVTControlCharacters } from "node:util";
import type { Runlane } from "@runlane/core";
import type { RunlaneCliConfig } from "../config.ts";
import { CommandError, toFailure } from "../failure.ts";
import { shorten } from "../output/text.ts";

const defaultNames = ["ts", "mts", "mjs", "js", "cjs"].map((extension) => `runlane.config.${extension}`);

/** The real path of the config: the one given, or the first of the default names in the working folder. */
export function findConfig(given: string | undefined, urlWouldDo: boolean): string {
  const path = given ?? defaultNames.find((name) => existsSync(name));
  if (path === undefined) {
    const flags = urlWouldDo ? "--config or --url" : "--config";
    refuse(`There is no runlane.config.ts in ${process.cwd()}. Pass ${flags}, or start with runlane init.`);
  }
  if (!statSync(path, { throwIfNoEntry: false })?.isFile()) refuse(`Cannot load ${path}: there is no such file.`);
  return realpathSync(path);
}

/** What a config module exports, with its runtime made. */
export interface Loaded {
  readonly runtime: Runlane;
  /** What it has under `gateway`. A function there is called only now. */
  gateway?(): Promise<object | undefined>;
}

/** Loads a config module. */
export async function loadConfig(path: string): Promise<Loaded> {
  const name = relative(".", path);
  const { default: config } = await importModule(path).catch((error) => refuseThrown(name, error));
  if (!config?.runtime) refuse(`Cannot load ${name}: it must export default { runtime }, a runtime or its factory.`);
  const { gateway } = config;
  const runtime = await obtainRuntime(config.runtime, name);
  const obtain = async (): Promise<object | undefined> =>
    typeof gateway === "function" ? await gateway(runtime) : gateway;
  return { runtime, gateway: () => obtain().catch((error) => refuseThrown(name, error)) };
}

/** Calls a factory, if it is one, and checks by its shape that the result is a runtime. */
export async function obtainRuntime(given: RunlaneCliConfig["runtime"], name: string): Promise<Runlane> {
  const obtain = async (): Promise<Runlane> => await (typeof given === "function" ? given() : given);
  const runtime = await obtain().catch((error) => refuseThrown(name, error));
  if (typeof runtime?.start === "function" && typeof runtime.close === "function" && runtime.runs) return runtime;
  return refuse(`Cannot load ${name}: its runtime is not what createRunlane() gives.`);
}

async function importModule(path: string): Promise<{ default?: RunlaneCliConfig }> {
  const url = pathToFileURL(path).href;
  if (process.versions.deno || !/\.[cm]?tsx?$/.test(path)) return await import(url);
  const { createJiti } = await import("jiti");
  // Its cache could be a folder that all users share, and what is read from there is executed.
  return await createJiti(url, { fsCache: false, tsconfigPaths: true }).import(path);
}

/** One line, with the place in the application's code in lieu of a stack trace. */
function refuseThrown(name: string, cause: unknown): never {
  const message = stripVTControlCharacters(toFailure(cause).message).replace(/\nRequire stack:.*/s, "");
  const reason = shorten(message.replace(/\s+/g, " ").trim(), 1000);
  const place = placeOf(cause);
  const located = place ? `${reason}${/[.?!]$/.test(reason) ? " At" : ", at"} ${place}` : reason;
  throw new CommandError("configuration_invalid", `Cannot load ${name}: ${located}`, { cause });
}

/** The first frame that is in a file under the working folder, other than a dependency's. */
function placeOf(error: unknown): string | undefined {
  const { message = "", stack = "" } = error instanceof Error ? error : {};
  for (
    const [, file = "", line] of stack.replace(message, "").matchAll(/^ +at (?:.*? \(|async )?(.+?):(\d+):\d+\)?$/gm)
  ) {
    const path = relative(".", file.startsWith("file:") ? fileURLToPath(file) : file);
    if (!/^\.\.|node_modules/.test(path) && existsSync(path)) return `${path}:${line}`;
  }
  return undefined;
}

function refuse(message: string): never {
  throw new CommandError("configuration_invalid", message);
}
