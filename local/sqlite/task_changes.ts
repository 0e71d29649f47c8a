import type { Row } from "../storage/tables.ts";
import type { Statements } from "./statements.ts";
import { isWaitingStatus, type WaitingStatus } from "./task_index.ts";

const addReady = "insert or ignore into task_ready values (:environment, :queue, :taskId, :dueAt, :serial, :createdAt)";
const removeReady = `delete from task_ready
  where environment = :environment and queue = :queue and task_id = :taskId and due_at = :dueAt and serial = :serial`;

/** What to add to one row of `task_counts`. */
type Difference = { readonly queue: string; readonly taskId: string } & Record<WaitingStatus | "ready", number>;

/**
 * Keeps the task index true to the runs that one transaction updates. The trigger `runs_recount` does the same for
 * format 1, row by row. Here a whole claim changes each task's counts once, and an outcome costs nothing.
 */
export class TaskChanges {
  readonly #differences = new Map<string, Difference>();
  /** The last serial number that the index covers, once this transaction has needed it. */
  #through: number | undefined;

  constructor(readonly sql: Statements) {}

  note(before: Row, after: Row): void {
    this.#count(before, -1);
    this.#count(after, 1);
  }

  /** Follows a run to another queue. Call it after `note`, which has moved its counts by status. */
  noteMove(before: Row, { serial, run }: Row): void {
    if (before.run.queue === run.queue || serial > this.#lastIndexed()) return;
    const { taskId, createdAt, id } = run;
    const move = { from: before.run.queue, to: run.queue, taskId, createdAt, id };
    const ofTask = "environment = :environment and queue = :from and task_id = :taskId";
    this.sql.run(`update task_runs set queue = :to where ${ofTask} and created_at = :createdAt and id = :id`, move);
    this.sql.run(`update task_counts set stored = stored - 1 where ${ofTask}`, move);
    this.sql.run(
      `insert into task_counts values (:environment, :to, :taskId, 1, 0, 0, 0, 0, 0)
      on conflict do update set stored = stored + 1`,
      move,
    );
  }

  /** Call it at the end of each transaction that may have updated a run. */
  save(): void {
    for (const difference of this.#differences.values()) {
      this.sql.run(
        `update task_counts
        set ready = ready + :ready, queued = queued + :queued, scheduled = scheduled + :scheduled,
          retrying = retrying + :retrying, released = released + :released
        where environment = :environment and queue = :queue and task_id = :taskId`,
        difference,
      );
    }
    this.#differences.clear();
    this.#through = undefined;
  }

  #count({ serial, ready, dueAt, run }: Row, sign: 1 | -1): void {
    const { queue, taskId, createdAt, state: { status } } = run;
    if (!isWaitingStatus(status) || serial > this.#lastIndexed()) return;

    const difference = this.#differenceOf(queue, taskId);
    difference[status] += sign;
    if (!ready) return;
    difference.ready += sign;
    if (run.concurrencyKey === undefined && run.priority === 0) return;
    this.sql.run(sign > 0 ? addReady : removeReady, { queue, taskId, dueAt, serial, createdAt });
  }

  #lastIndexed(): number {
    return this.#through ??= this.sql.get<{ through: number }>("select through from task_index")!.through;
  }

  #differenceOf(queue: string, taskId: string): Difference {
    const id = `${queue}\n${taskId}`;
    let difference = this.#differences.get(id);
    if (!difference) {
      difference = { queue, taskId, ready: 0, queued: 0, scheduled: 0, retrying: 0, released: 0 };
      this.#differences.set(id, difference);
    }
    return difference;
  }
}
