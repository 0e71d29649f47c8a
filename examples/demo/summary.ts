import { relative } from "node:path";
import { count, explain, printable, shorten, size } from "./format.ts";
import type { Compressed } from "./tasks.ts";

const listedFiles = 5;
const listedProblems = 10;

/** What became of a folder's files. */
export class Summary {
  /** Files that an earlier start had finished. */
  alreadyDone = 0;
  /** Links and other things that are not regular files. */
  special = 0;
  #vanished = 0;
  readonly #files: (Compressed & { path: string })[] = [];
  readonly #problems: string[] = [];

  constructor(readonly folder: string) {}

  /** Whether anything could not be read. */
  get hasProblems(): boolean {
    return this.#problems.length > 0;
  }

  /** Notes a finished file. */
  addFile(path: string, result: Compressed): void {
    this.#files.push({ path, ...result });
  }

  /** Notes why something could not be read. A file that has been deleted meanwhile is no problem. */
  addError(path: string, code: string): void {
    if (code === "ENOENT") this.#vanished++;
    else this.#problems.push(`  ${this.#name(path)}: ${printable(explain(code))}`);
  }

  /** The lines to print. */
  lines(seconds: number): string[] {
    const files = this.#files.toSorted((a, b) => b.bytes - a.bytes || (a.path < b.path ? -1 : 1));
    const total = (key: "bytes" | "gzipBytes"): string => size(files.reduce((sum, file) => sum + file[key], 0));
    const row = (sha256: string, bytes: string, gzip: string, name: string): string =>
      `${sha256.slice(0, 16).padEnd(16)}  ${bytes.padStart(10)}  ${gzip.padStart(10)}  ${name}`;
    const lines = files.length === 0 ? [] : [
      row("SHA-256", "Size", "Gzipped", files.length > listedFiles ? "Largest files" : "File"),
      ...files.slice(0, listedFiles).map((file) =>
        row(file.sha256, size(file.bytes), size(file.gzipBytes), this.#name(file.path))
      ),
      row("", total("bytes"), total("gzipBytes"), `${count(files.length, "file")} in all`),
      "",
    ];

    if (this.special > 0) lines.push(`Links and special files left out: ${this.special}.`);
    if (this.#vanished > 0) lines.push(`${count(this.#vanished, "file")} vanished before being read.`);
    if (this.hasProblems) lines.push("Could not read:", ...this.#problems.toSorted().slice(0, listedProblems));
    if (this.#problems.length > listedProblems) lines.push(`  and ${this.#problems.length - listedProblems} more`);
    lines.push(
      `Done in ${seconds.toFixed(1)} s: ${files.length - this.alreadyDone} compressed, ` +
        `${this.alreadyDone} already done, ${this.#problems.length} failed.`,
    );
    return lines;
  }

  #name(path: string): string {
    return shorten(printable(relative(this.folder, path)));
  }
}
