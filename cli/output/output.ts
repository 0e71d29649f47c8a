import type { Failure } from "../failure.ts";
import type { Line } from "./text.ts";

/** Where a command reports: to a terminal, or over the bridge to the terminal that asked. */
export interface Output {
  /** Goes to standard output: `data` under `--json`, unless it is `undefined`, and otherwise `lines`. */
  result(data: unknown, lines: readonly Line[]): void;
  /** A remark beside the results. This and the rest go to standard error. */
  note(message: string): void;
  /** How far a long job has come. Each replaces the one before. */
  progress(message: string): void;
  error(failure: Failure): void;
}
