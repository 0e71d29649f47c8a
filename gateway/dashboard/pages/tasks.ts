import type { KnownTask, Task } from "@runlane/core";
import { html } from "hono/html";
import { type JsonSchema, jsonSchemaOf } from "../../operation/json_schema.ts";
import { card, type Content, empty, link, table } from "../parts/blocks.ts";
import { number } from "../parts/format.ts";
import { actionForm, type Attempt, button, jsonField, problemOf, textField } from "../parts/forms.ts";
import { valueBlock } from "../parts/value.ts";
import type { Html, Page, View } from "../view.ts";

export async function tasksPage(view: View): Promise<Page> {
  const { runtime, links, canEdit } = view;
  const [tasks, schedules, workers] = await Promise.all([
    runtime.knownTasks(),
    runtime.schedules({ stored: false }),
    runtime.workers(),
  ]);
  const scheduled = ({ id }: KnownTask): string =>
    schedules.filter(({ taskId }) => taskId === id).map(({ id }) => id).join(", ");
  const served = ({ id, queue }: KnownTask): string =>
    number(workers.filter(({ taskIds, queues }) => taskIds.includes(id) && queues.includes(queue)).length);
  const offers = ({ id, definition }: KnownTask): Content => [
    link(links.runs({ task: id }), "Runs", "button"),
    canEdit && definition && link(links.task(id), "Trigger", "button"),
  ];
  const content = tasks.length === 0
    ? empty("No tasks", "This runtime has none, and no worker has told the store of its own yet.")
    : table(tasks, ({ id }) => id, [
      { name: "Task", kind: "lead", cell: ({ id }) => link(links.task(id), id, "name") },
      { name: "Queue", cell: ({ queue }) => queue },
      { name: "Schedules", cell: (task) => scheduled(task) || "–" },
      { name: "Workers", kind: "count", cell: served },
      { name: "Action", heading: html`<span class="unseen">Action</span>`, kind: "action", cell: offers },
    ]);
  const body = html`<h1 class="unseen">Tasks</h1>${card("tasks", "Tasks", content)}`;
  return { title: "Tasks", section: "Tasks", live: true, body };
}

/** One task, with the form that triggers it. A run may outlive its task, so an unknown id has a page too. */
export async function taskPage(view: View, id: string, attempt: Attempt = {}): Promise<Page> {
  const task = (await view.runtime.knownTasks()).find((known) => known.id === id);
  const { $schema: _, ...schema } = jsonSchemaOf(task?.definition?.schema, "input");
  const body = html`
    <header class="heading">
      <div>
        <h1>${id}</h1>
        <p>${task
          ? `Its runs go to the queue ${task.queue}.`
          : "Neither this runtime nor any worker has this task."}</p>
      </div>
      <div class="buttons">${link(view.links.runs({ task: id }), "See its runs", "button")}</div>
    </header>
    <div class="pair">
      ${card("trigger", "Trigger a run", triggerForm(view, task?.definition, schema, attempt))}
      ${Object.keys(schema).length > 0 && card("schema", "Payload schema", valueBlock(schema, 20_000))}
    </div>
  `;
  return { title: id, section: "Tasks", status: task ? 200 : 404, body };
}

function triggerForm(view: View, task: Task | undefined, schema: JsonSchema, attempt: Attempt): Html {
  if (!view.canEdit) return empty("You may only look", "The dashboard's policy does not let you trigger tasks.");
  if (!task) {
    const advice = html`
      Its code checks the payload and derives the keys. Start <code>runlane dashboard</code> with a config that has it,
      in place of <code>--url</code>. Its runs can be retried and rerun from here all the same.
    `;
    return empty("Triggering needs the task's code", advice);
  }
  const { form } = attempt;
  return actionForm(view, "trigger", { id: task.id }, [
    problemOf(attempt),
    jsonField("Payload (JSON)", "payload", form?.get("payload") ?? JSON.stringify(outline(schema), null, 2) ?? "", 10),
    textField("Delay (optional)", "delay", form?.get("delay"), "30s, 5m, 1h"),
    textField("Idempotency key (optional)", "idempotencyKey", form?.get("idempotencyKey")),
    button("Trigger", "primary"),
  ]);
}

/** A value with the required parts of a schema, for a person to fill in. */
function outline(schema: JsonSchema): unknown {
  const { type, properties = {}, required = [], anyOf = schema.oneOf } = schema;
  const given = schema.default ?? schema.const ?? (schema.enum as unknown[] | undefined)?.[0];
  if (given !== undefined) return given;
  if (anyOf?.[0]) return outline(anyOf[0]);
  if (type === "object") {
    return Object.fromEntries(required.map((name) => [name, outline(properties[name] ?? {}) ?? null]));
  }
  return ({ string: "", number: 0, integer: 0, boolean: false, array: [] } as Record<string, unknown>)[String(type)];
}
