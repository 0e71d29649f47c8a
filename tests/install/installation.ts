import { execFile, spawn } from "node:child_process";
import { cpSync, mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { delimiter, dirname, join, resolve } from "node:path";
import process from "node:process";
import { promisify } from "node:util";

export const checkout: string = resolve(import.meta.dirname!, "../..");

/** Runs a program to its end, and gives what it printed. It rejects, with all of that, if the program fails. */
export async function run(folder: string, [program, ...args]: string[], env = process.env): Promise<string> {
  try {
    return (await promisify(execFile)(program!, args, { cwd: folder, env, maxBuffer: 2 ** 26 })).stdout;
  } catch (error) {
    throw new Error(`${(error as Error).message}\n${(error as { stdout?: string }).stdout}`);
  }
}

/** A new project outside the checkout, with Runlane installed in it by npm and a Node of its own. */
export class Installation implements Disposable {
  readonly folder: string;
  readonly #scratch = mkdtempSync(join(tmpdir(), "runlane-install-"));

  private constructor() {
    this.folder = join(this.#scratch, "my project");
  }

  /** @param rename Gives the samples' imports the names that this kind of install has. */
  static async create(node: number, packages: string[], rename: (code: string) => string): Promise<Installation> {
    const project = new Installation();
    const samples = join(import.meta.dirname!, "project");
    cpSync(samples, project.folder, { recursive: true });
    for (const name of readdirSync(samples)) project.write(name, rename(readFileSync(join(samples, name), "utf8")));
    project.write("package.json", JSON.stringify({ private: true, type: "module" }));
    const compilerOptions = { strict: true, target: "es2022", module: "nodenext", types: ["node"], outDir: "out" };
    project.write("tsconfig.json", JSON.stringify({ compilerOptions }));
    await run(project.folder, ["npm", "install", `node@${node}`]);
    await project.run("npm", "install", "typescript@5", `@types/node@${node}`, "zod@4", ...packages);
    return project;
  }

  write(name: string, text: string): void {
    mkdirSync(dirname(join(this.folder, name)), { recursive: true });
    writeFileSync(join(this.folder, name), text);
  }

  /** Runs a program as an npm script would: `node` and `runlane` are the project's own. */
  run(...command: string[]): Promise<string> {
    return run(this.folder, command, this.#environment());
  }

  /** Starts a program that goes on until it is stopped. */
  start(program: string, ...args: string[]): ReturnType<typeof spawn> {
    return spawn(program, args, { cwd: this.folder, env: this.#environment(), stdio: ["ignore", "pipe", "inherit"] });
  }

  [Symbol.dispose](): void {
    rmSync(this.#scratch, { recursive: true, force: true });
  }

  #environment(): NodeJS.ProcessEnv {
    return { ...process.env, PATH: [join(this.folder, "node_modules/.bin"), process.env.PATH].join(delimiter) };
  }
}
