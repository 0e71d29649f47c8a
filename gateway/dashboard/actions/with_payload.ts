import { runPage } from "../pages/run.ts";
import { taskPage } from "../pages/tasks.ts";
import { reasonOf } from "../reason.ts";
import type { Page } from "../view.ts";
import { cameFrom, payloadOf, type Submission } from "./action.ts";

// What is refused comes back on its own page, with all that was typed.

export async function sendEvent(submission: Submission): Promise<string | Page> {
  const { runs, links, form, actor } = submission;
  const id = form.get("id") ?? "";
  try {
    await runs.send(id, form.get("name") ?? "", payloadOf(submission), { actor });
    return links.run(id, { done: "send" });
  } catch (error) {
    return refused(await runPage(cameFrom(submission), id, { form, problem: reasonOf(error) }));
  }
}

export async function triggerTask(submission: Submission): Promise<string | Page> {
  const { runtime, links, form, actor } = submission;
  const id = form.get("id") ?? "";
  const [delay, idempotencyKey] = ["delay", "idempotencyKey"].map((name) => form.get(name) || undefined);
  try {
    const { run, outcome } = await runtime.trigger(id, payloadOf(submission), { actor, delay, idempotencyKey });
    const created = Number(delay) > 0 ? "unitless" : "trigger";
    return links.run(run.id, {
      done: ({ created, returned_existing: "existing", updated_existing: "debounced" } as const)[outcome],
    });
  } catch (error) {
    return refused(await taskPage(cameFrom(submission), id, { form, problem: reasonOf(error) }));
  }
}

/** Its address is the action's, which the script cannot read again. */
function refused(page: Page): Page {
  return { ...page, status: 400, live: false };
}
