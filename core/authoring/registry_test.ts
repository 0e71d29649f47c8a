import assert from "node:assert/strict";
import { type Queue, queue } from "./queue.ts";
import { Registry, type TaskCatalog } from "./registry.ts";
import { type Task, task, type TaskOptions } from "./task.ts";

function define(id: string, options: Partial<TaskOptions> = {}): Task {
  return task({ id, run() {}, ...options });
}

const mail = queue({ name: "mail", default: true });

Deno.test("with no queues given, there is a default one beside those that tasks bring", () => {
  const registry = new Registry([define("plain"), define("own", { queue: queue({ name: "slow" }) })], undefined);
  assert.deepEqual([...registry.tasks.values()].map((task) => registry.queueOf(task)), ["default", "slow"]);
});

Deno.test("a task that names no queue goes to the one marked default", () => {
  const registry = new Registry([define("plain")], [queue({ name: "other" }), mail]);
  assert.equal(registry.queueOf(registry.task("plain", "trigger")), "mail");
});

Deno.test("a given catalog is the whole truth, and a task outside it is offered the nearest", () => {
  const registry = new Registry({ send: define("mail.send"), bounce: define("mail.bounce") }, undefined);
  const code = "task_not_found";
  assert.throws(() => registry.task("mail.sned", "trigger"), { code, message: /mean "mail\.send"/ });
  assert.throws(() => registry.task(define("mail.sned"), "trigger"), { code, message: /Add it to the option "tasks"/ });
  assert.throws(() => registry.task(undefined as never, "trigger"), /the task must be made by task\(\)/);
});

Deno.test("without a catalog, tasks are learnt as they are shown", () => {
  const registry = new Registry(undefined, undefined);
  assert.throws(() => registry.task("late", "trigger"), { code: "task_not_found" });
  assert.equal(registry.task(define("late"), "trigger"), registry.task("late", "trigger"));
});

Deno.test("one task under two names is one task", () => {
  const send = define("send");
  assert.equal(new Registry({ send, alias: send }, undefined).tasks.size, 1);
});

Deno.test("tasks and queues that do not fit together are refused, with the cause", () => {
  const schedule = { id: "daily", every: "1d" };
  const mistakes: [unknown, unknown, RegExp][] = [
    [[define("a"), define("a")], undefined, /two tasks have the id "a"/],
    [[], [mail, mail], /two queues are named "mail"/],
    [[], [mail, queue({ name: "other", default: true })], /only one queue can be the default/],
    [[define("a")], [queue({ name: "other" })], /task "a" names no queue, and no queue is marked default/],
    [[define("a", { queue: "mial" })], [mail], /task "a": queue "mial" is not among .* mean "mail"/],
    [[define("a", { queue: queue({ name: "mail", concurrencyLimit: 1 }) })], [mail], /has other limits/],
    [[define("a", { schedule: { ...schedule, queue: "none" } })], [mail], /queue "none" is not among/],
    [[define("a", { schedule }), define("b", { schedule })], undefined, /two schedules have the id "daily"/],
    [[], mail, /queues must be a list/],
    [{ send: undefined }, undefined, /tasks\.send must be made by task\(\), but got undefined/],
    [new Map([["a", define("a")]]), undefined, /tasks must be a list of tasks, or an object/],
    [new Set([define("a")]), undefined, /tasks must be a list of tasks, or an object/],
  ];
  for (const [tasks, queues, message] of mistakes) {
    assert.throws(() => new Registry(tasks as TaskCatalog, queues as Queue[]), {
      code: "configuration_invalid",
      message,
    });
  }
});
