import assert from "node:assert/strict";
import { mkdirSync, mkdtempSync, readFileSync, realpathSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import process from "node:process";
import type { Runlane, Schedule } from "@runlane/core";
import { createLocalLane } from "@runlane/lane-local";
import { createApp } from "./app.ts";
import { type Ended, Running } from "./running.ts";
import { subject } from "./subject.ts";

/** Arguments: words with spaces between them, and lists that are taken as they are. */
type Words = (string | readonly string[])[];

/** A folder, with a space in its name, in which a test runs the command. */
export class Project implements AsyncDisposable {
  readonly folder: string = realpathSync(mkdtempSync(join(subject().folder, "runlane project ")));
  readonly env: Record<string, string | undefined> = {
    ...process.env,
    NO_COLOR: "",
    TERM: "xterm",
    TMPDIR: this.path("tmp"),
    DENO_NO_UPDATE_CHECK: "1",
    NODE_NO_WARNINGS: "1",
  };
  #app: Runlane | undefined;
  readonly #started: Running[] = [];

  constructor() {
    mkdirSync(this.path("tmp"));
  }

  /** With the test application and its config, and runs in memory. */
  static onMemory(schedules: Schedule[] = []): Project {
    const project = new Project();
    project.write("app.ts", readFileSync(new URL("app.ts", import.meta.url)));
    project.write(
      "runlane.config.ts",
      `import { createAppRunlane as runtime } from "./app.ts";\nexport default { runtime };`,
    );
    project.env.APP_SCHEDULES = JSON.stringify(schedules);
    return project;
  }

  /** The same with runs in `runs.db`, which the test reaches through `app`. */
  static onSqlite(schedules: Schedule[] = []): Project {
    const project = Project.onMemory(schedules);
    project.env.APP_FILE = project.path("runs.db");
    project.#app = createApp(createLocalLane({ path: project.env.APP_FILE }), schedules);
    return project;
  }

  get app(): Runlane {
    return this.#app!;
  }

  path(name: string): string {
    return join(this.folder, name);
  }

  write(name: string, content: string | Uint8Array): void {
    mkdirSync(dirname(this.path(name)), { recursive: true });
    writeFileSync(this.path(name), content);
  }

  read(name: string): string {
    return readFileSync(this.path(name), "utf8");
  }

  /** Starts any program here. It is killed with the project at the latest. */
  spawn(command: readonly string[]): Running {
    this.#started.push(new Running(command, this.folder, this.env));
    return this.#started.at(-1)!;
  }

  start(...words: Words): Running {
    return this.spawn([...subject().command, ...split(words)]);
  }

  run(...words: Words): Promise<Ended> {
    return this.start(...words).ended;
  }

  /** Runs a shell's line, in which `$runlane` stands for the command. */
  shell(line: string): Promise<Ended> {
    return this.spawn(["sh", "-c", expand(line)]).ended;
  }

  /** What a line shows on a pseudo-terminal. */
  async inTerminal(line: string): Promise<string> {
    return (await this.spawn(["script", "--quiet", "--command", expand(line), "/dev/null"]).ended).stdout;
  }

  /** The output of a command that must succeed and have nothing to remark. */
  async text(...words: Words): Promise<string> {
    const { code, stdout, stderr } = await this.run(...words);
    assert.deepEqual({ code, stderr }, { code: 0, stderr: "" });
    return stdout;
  }

  /** The same under `--json`. */
  // deno-lint-ignore no-explicit-any
  async json(...words: Words): Promise<any> {
    return JSON.parse(await this.text("--json", ...words));
  }

  /** Asserts that a command ends with that code and one line of error, and nothing else. */
  async refuses(code: 1 | 2, message: RegExp, ...words: Words): Promise<void> {
    const ended = await this.run(...words);
    assert.match(ended.stderr, message);
    assert.match(ended.stderr, /^error {2}.*\n$/);
    assert.deepEqual([ended.code, ended.stdout], [code, ""]);
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await Promise.all(this.#started.map((running) => running.stop("SIGKILL")));
    await this.#app?.close();
    rmSync(this.folder, { recursive: true, force: true });
  }
}

/** The values of output that has one on each line. */
// deno-lint-ignore no-explicit-any
export function jsonLines(text: string): any[] {
  return text.trimEnd().split("\n").map((line) => JSON.parse(line));
}

function split(words: Words): string[] {
  return words.flatMap((part) => typeof part === "string" ? part.split(" ") : part);
}

function expand(line: string): string {
  const quoted = subject().command.map((word) => `'${word.replaceAll("'", `'\\''`)}'`);
  return line.replaceAll("$runlane", quoted.join(" "));
}
