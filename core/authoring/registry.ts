import type { ErrorCode } from "../contracts/errors.ts";
import type { Logger } from "../contracts/logger.ts";
import { formatPath } from "../values/encode.ts";
import { Input } from "../values/input.ts";
import { show, suggest } from "../values/text.ts";
import { checkBorrowing } from "./borrowed_policies.ts";
import { type Rule, ruleOf } from "./policy.ts";
import { defaultQueue, type Queue, queueName, type ResolvedQueue, resolveQueue } from "./queue.ts";
import { isLimited, limitNames } from "./queue_limits.ts";
import type { ResolvedSchedule } from "./schedule.ts";
import { type ResolvedTask, resolveTask, type Task } from "./task.ts";

/** A runtime's tasks, by any names or as a list. */
export type TaskCatalog = Readonly<Record<string, Task>> | readonly Task[];

/** A schedule of the code, and its task. */
interface DeclaredSchedule {
  readonly task: ResolvedTask;
  readonly schedule: ResolvedSchedule;
}

/** The tasks and queues that one runtime knows. */
export class Registry {
  readonly tasks: Map<string, ResolvedTask> = new Map();
  readonly queues: Map<string, ResolvedQueue> = new Map();
  /** The policy of each task. */
  readonly policies: Map<string, Rule> = new Map();
  readonly #schedules = new Map<string, DeclaredSchedule>();
  readonly #input = new Input("create the runtime", "configuration_invalid");
  readonly #defaultQueue: string | undefined;
  /** A list that was given is the whole truth. One that was left out grows with what the runtime is shown. */
  readonly #learnsTasks: boolean;
  readonly #learnsQueues: boolean;
  /** The ids of which it has been shown a second definition. */
  readonly #shadowed = new Set<string>();
  #taskIds: readonly string[] | undefined;
  #queueList: readonly ResolvedQueue[] | undefined;

  constructor(tasks: TaskCatalog | undefined, queues: readonly Queue[] | undefined, readonly logger?: Logger) {
    const input = this.#input;
    this.#learnsTasks = tasks === undefined;
    this.#learnsQueues = queues === undefined;
    const listed = listTasks(input, tasks ?? []);

    input.list("queues", queues ?? [], (queue) => this.#addQueue(queue));
    for (const task of listed) this.#learnQueuesOf(task);
    const defaults = [...this.queues.values()].filter((queue) => queue.definition.default).map(({ name }) => name);
    if (defaults.length > 1) input.refuse(`only one queue can be the default, but ${show(defaults)} all are.`);
    if (this.#learnsQueues && defaults.length === 0 && !this.queues.has(defaultQueue.name)) {
      this.#addQueue(defaultQueue);
    }
    this.#defaultQueue = defaults[0] ?? this.queues.get(defaultQueue.name)?.name;

    for (const task of listed) this.#addTask(task);
    for (const task of this.tasks.values()) this.#requireHookOf(task);
    const ofFields = [...this.tasks.values()].flatMap((task) => task.fieldPolicies.map((policy) => ruleOf(policy)));
    checkBorrowing(this.policies, ofFields);
  }

  /** The id of every task. It is the same list until a task is learnt, so a store may keep what it makes of it. */
  get taskIds(): readonly string[] {
    return this.#taskIds ??= [...this.tasks.keys()];
  }

  /** Every queue. It is the same list until a queue is learnt. */
  get queueList(): readonly ResolvedQueue[] {
    return this.#queueList ??= [...this.queues.values()];
  }

  /** The registered task with the id of `handle`. */
  task(handle: Task | string, action: string, code: ErrorCode = "task_not_found"): ResolvedTask {
    const id = typeof handle === "string" ? handle : handle?.id;
    const found = this.tasks.get(id);
    if (found) {
      if (typeof handle !== "string" && handle !== found.definition) this.#warnOfTwin(found, handle);
      return found;
    }
    if (typeof id !== "string") new Input(action).expected("the task", "made by task(), or a task's id", handle);
    if (this.#learnsTasks && typeof handle !== "string") {
      this.#learnQueuesOf(handle);
      return this.#addTask(handle);
    }
    const advice = typeof handle === "string" ? suggest(id, [...this.tasks.keys()]) : ' Add it to the option "tasks".';
    const reason = `it is not among this runtime's tasks.${advice}`;
    return new Input(`${action} ${show(id)}`).refuse(reason, code, { taskId: id });
  }

  /** The schedule with this id, if a task declares it. */
  schedule(id: string): DeclaredSchedule | undefined {
    return this.#schedules.get(id);
  }

  /** The registered queue that `value` names. A refusal may also offer one of the `others`. */
  queue(input: Input, value: Queue | string, others: readonly string[] = []): ResolvedQueue {
    const name = queueName(input, "queue", value);
    const queue = this.queues.get(name);
    if (queue) return queue;
    const known = [...new Set([...this.queues.keys(), ...others])];
    return input.refuse(
      `queue ${show(name)} is not among this runtime's queues.${suggest(name, known)} ` +
        `A new one must be in the option "queues".`,
      "configuration_invalid",
      { queue: name },
    );
  }

  /** The name of the queue that a task's runs go to, unless a trigger chooses another. */
  queueOf(task: ResolvedTask): string {
    return task.queue ?? this.#defaultQueue ??
      this.#input.refuse(`task ${show(task.id)} names no queue, and no queue is marked default: true.`);
  }

  #warnOfTwin({ id, definition }: ResolvedTask, twin: Task): void {
    // A copy, as spreading makes, behaves like the original.
    const isCopy = Object.entries(twin).every(([option, value]) => value === Reflect.get(definition, option));
    if (isCopy || this.#shadowed.has(id)) return;
    this.#shadowed.add(id);
    const message = `A second definition of task ${show(id)} is ignored: this runtime keeps the handler and options ` +
      "of the first. After a hot reload, create a new runtime. Two different tasks need different ids.";
    this.logger?.warn({ taskId: id }, message);
  }

  #addQueue(definition: Queue): void {
    const queue = resolveQueue(definition);
    if (this.queues.has(queue.name)) this.#input.refuse(`two queues are named ${show(queue.name)}.`);
    this.queues.set(queue.name, queue);
    this.#queueList = undefined;
  }

  #learnQueuesOf(task: Task): void {
    const queue = task?.queue;
    if (this.#learnsQueues && typeof queue === "object" && !this.queues.has(queue?.name)) this.#addQueue(queue);
  }

  /** Without this, a worker could record failures whose hooks it never executes. */
  #requireHookOf({ id, definition: { onFailure } }: ResolvedTask): void {
    if (!onFailure || this.tasks.has(onFailure.id)) return;
    this.#input.refuse(
      `task ${show(id)} has the onFailure ${show(onFailure.id)}, which is not among this runtime's tasks. ` +
        'Add it to the option "tasks".',
    );
  }

  #addTask(handle: Task): ResolvedTask {
    const task = resolveTask(handle);
    const twin = this.tasks.get(task.id);
    if (twin?.definition === handle) return twin;
    if (twin) this.#input.refuse(`two tasks have the id ${show(task.id)}.`);

    const input = new Input(`register task ${show(task.id)}`, "configuration_invalid");
    const registered = this.queue(input, this.queueOf(task));
    if (typeof handle.queue === "object") {
      // Limits on a definition that is not the registered one would silently not hold.
      const own = resolveQueue(handle.queue);
      if ((isLimited(own) || own.fair) && termsOf(own) !== termsOf(registered)) {
        input.refuse(`its queue ${show(own.name)} has other limits than the runtime's queue of that name.`);
      }
    }
    for (const schedule of task.schedules) {
      if (schedule.queue !== undefined) this.queue(input, schedule.queue);
      if (this.#schedules.has(schedule.id)) input.refuse(`two schedules have the id ${show(schedule.id)}.`);
      this.#schedules.set(schedule.id, { task, schedule });
    }
    if (this.#learnsTasks && task.definition.onFailure) this.task(task.definition.onFailure, "register");
    if (this.#learnsTasks) checkBorrowing(new Map(this.policies).set(task.id, task.policy));
    this.tasks.set(task.id, task);
    this.#taskIds = undefined;
    this.policies.set(task.id, task.policy);
    return task;
  }
}

function termsOf(queue: ResolvedQueue): string {
  return JSON.stringify([...limitNames.map((name) => queue[name]), queue.fair]);
}

function listTasks(input: Input, catalog: TaskCatalog): Task[] {
  // A Map or a Set has no properties, and would pass for an empty catalog.
  if (typeof catalog !== "object" || (!Array.isArray(catalog) && Symbol.iterator in catalog)) {
    input.expected("tasks", "a list of tasks, or an object whose properties are tasks", catalog);
  }
  return Object.entries(catalog).map(([key, task]) =>
    typeof task === "object" && task !== null
      ? task
      : input.expected(formatPath("tasks", [key]), "made by task()", task)
  );
}
