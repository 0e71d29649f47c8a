import { createRunlane, type Lane, type Run, type Runlane, type RunlaneOptions } from "@runlane/core";
import { openLane } from "../open_lane.ts";
import { ChildProcess, type SpawnOptions } from "./child_process.ts";
import type { Role, roles } from "./roles.ts";
import { queues, tasks } from "./tasks.ts";

type OptionsOf<R extends Role> = Parameters<(typeof roles)[R]>[1];

/** What one case works with: an environment of its own in the shared store, a runtime there, and its children. */
export class Stage implements AsyncDisposable {
  readonly runlane: Runlane;
  /** An empty file for the `journalled` task. */
  readonly journal = Deno.makeTempFileSync({ prefix: "runlane-journal-" });
  readonly #children: ChildProcess[] = [];

  private constructor(readonly url: string, lane: Lane, options: Partial<RunlaneOptions>) {
    this.runlane = createRunlane({ lane, environment: { name: crypto.randomUUID() }, tasks, queues, ...options });
  }

  static async open(url: string, options: Partial<RunlaneOptions> = {}): Promise<Stage> {
    return new Stage(url, await openLane(url), options);
  }

  /** Starts a child. */
  async start<R extends Role>(role: R, options: OptionsOf<R>, spawn?: SpawnOptions): Promise<ChildProcess> {
    return (await this.startTogether(1, role, options, spawn))[0]!;
  }

  /** Starts several children, which all begin at the same moment. */
  async startTogether<R extends Role>(
    length: number,
    role: R,
    options: OptionsOf<R>,
    spawn?: SpawnOptions,
  ): Promise<ChildProcess[]> {
    const args = [this.url, this.runlane.environment.name, role, JSON.stringify(options)];
    const children = Array.from({ length }, () => new ChildProcess(new URL("child.ts", import.meta.url), args, spawn));
    this.#children.push(...children);
    await Promise.all(children.map((child) => child.hear("ready")));
    for (const child of children) child.tell("go");
    return children;
  }

  /** A run as it is now. */
  async run(id: string): Promise<Run> {
    return (await this.runlane.runs.get(id))!;
  }

  /** Every run of this case, in the order in which they were due. */
  async runs(): Promise<Run[]> {
    const runs: Run[] = [];
    let cursor: string | undefined;
    do {
      const page = await this.runlane.runs.list({ sortBy: "run_at", sortDirection: "asc", limit: 1000, cursor });
      runs.push(...page.data);
      cursor = page.nextCursor;
    } while (cursor);
    return runs;
  }

  /** The most handlers with one key that the journal shows executing at once. */
  mostAtOnce(): number {
    const executing = new Map<string, number>();
    let most = 0;
    for (const line of Deno.readTextFileSync(this.journal).split("\n").filter(Boolean)) {
      const count = (executing.get(line.slice(1)) ?? 0) + (line.startsWith("+") ? 1 : -1);
      executing.set(line.slice(1), count);
      most = Math.max(most, count);
    }
    return most;
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await Promise.all(this.#children.map((child) => child[Symbol.asyncDispose]()));
    await this.runlane.close();
    await Deno.remove(this.journal);
  }
}

/** Cases by the behaviour that they check. */
export type StagedCases = Record<string, (stage: Stage) => Promise<void>>;
