import { existsSync } from "node:fs";
import { mkdir, writeFile } from "node:fs/promises";
import { dirname } from "node:path";
import { CommandError } from "../failure.ts";

/** Writes texts by path, and gives the paths. Without `overwrite`, it writes none if any of them exists. */
export async function writeFiles(files: Readonly<Record<string, string>>, overwrite: boolean): Promise<string[]> {
  const paths = Object.keys(files);
  const taken = overwrite ? [] : paths.filter((path) => existsSync(path));
  if (taken.length > 0) {
    const message = `Nothing was written, because that would replace ${taken.join(", ")}. Pass --overwrite to do so.`;
    throw new CommandError("configuration_invalid", message);
  }
  for (const [path, text] of Object.entries(files)) {
    try {
      await mkdir(dirname(path), { recursive: true });
      await writeFile(path, text, { flag: overwrite ? "w" : "wx" });
    } catch (cause) {
      throw new CommandError("configuration_invalid", `Cannot write ${path}: ${(cause as Error).message}`, { cause });
    }
  }
  return paths;
}
