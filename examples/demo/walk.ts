import { lstatSync, readdirSync } from "node:fs";
import { join } from "node:path";

/** Something that the walk came upon. */
export type Found =
  /** `version` changes when the file does. */
  | { readonly type: "file"; readonly path: string; readonly version: string }
  /** A link, pipe, socket or device. Following a link could leave the folder, and reading a pipe may never end. */
  | { readonly type: "special"; readonly path: string }
  /** `code` is the system's, such as `EACCES`. */
  | { readonly type: "error"; readonly path: string; readonly code: string };

const ignoredNames = [".git", "node_modules", ".runlane"];

/** Everything at and under `path`, in the order of names, except what `isIgnored`. */
export function* walk(path: string, isIgnored: (path: string) => boolean): Generator<Found> {
  let names: string[] = [];
  try {
    const stats = lstatSync(path);
    const version = [stats.ino, stats.size, stats.mtimeMs, stats.ctimeMs].join(":");
    if (stats.isDirectory()) names = readdirSync(path).sort();
    else yield stats.isFile() ? { type: "file", path, version } : { type: "special", path };
  } catch (error) {
    const { code = "unknown error" } = error as NodeJS.ErrnoException;
    // A name that is not UTF-8 is listed with U+FFFD in it, and then no file of that name is found.
    yield { type: "error", path, code: code === "ENOENT" && path.includes("\uFFFD") ? "EILSEQ" : code };
  }
  for (const name of names) {
    const child = join(path, name);
    if (!ignoredNames.includes(name) && !isIgnored(child)) yield* walk(child, isIgnored);
  }
}
