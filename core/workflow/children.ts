import type { ChildOptions, WorkflowReference } from "../authoring/durable.ts";
import { noRetry } from "../authoring/retry.ts";
import type { ResolvedTask, Task } from "../authoring/task.ts";
import { functionOf, workflow as defineWorkflow, type WorkflowFunction } from "../authoring/workflow.ts";
import type { Draft } from "../engine/run_creator.ts";
import { isSettled } from "../journal/step.ts";
import { detachedNonce } from "../lifecycle/detached.ts";
import { draftRun, refuseDebounce, timedOptionNames } from "../trigger/draft.ts";
import { submit } from "../trigger/submit.ts";
import { show } from "../values/text.ts";
import type { Inside } from "./frame.ts";
import { resultOf } from "./handle.ts";
import { childId } from "./keys.ts";
import { fingerprintOf } from "./operation.ts";
import type { Workflow } from "./workflow.ts";

type Startable = Task | WorkflowFunction | string;

/** `context.startChildWorkflow`. */
export function startChild(
  workflow: Workflow,
  given: Startable,
  payload?: unknown,
  options: ChildOptions = {},
): Promise<WorkflowReference> {
  const task = taskOf(workflow, given);
  const { detached = false, ...own } = task.triggering.options("options", options, [...timedOptionNames, "detached"]);
  // What a defer starts must outlive the cancellation that the defer may be running for.
  const isDetached = task.triggering.boolean("detached", detached) ||
    workflow.scheduler.frame.namespace.cleanup !== undefined;
  // Drafted now, so that the child gets the payload as it is at the call, and not as it is when the step starts.
  let drafting: Promise<Draft> | undefined;
  const { engine, actor, run } = workflow.host;
  const draft = (): Promise<Draft> =>
    drafting ??= draftRun(engine, task, payload, { actor, ...own }, task.triggering, run);
  return workflow.work(
    { kind: "child", name: task.id, fingerprint: fingerprintOfPayload(payload) },
    { retry: noRetry, uninterruptible: true, run: (inside) => create(workflow, inside, draft, isDetached) },
    {
      onOpen: ({ step }) => void (!isSettled(step) && draft().catch(() => {})),
      standIn: () => ({ runId: "unstarted" }),
    },
  );
}

/** `context.call`. */
export function call(
  workflow: Workflow,
  given: Startable,
  payload?: unknown,
  options?: ChildOptions,
): Promise<unknown> {
  const task = taskOf(workflow, given);
  refuseDebounce(task.triggering, task, options, "call");
  return workflow.waiting(`call(${show(task.id)})`, async () => {
    const { runId } = await startChild(workflow, given, payload, options);
    return await resultOf(workflow, runId);
  });
}

async function create(
  workflow: Workflow,
  inside: Inside,
  drafted: () => Promise<Draft>,
  isDetached: boolean,
): Promise<WorkflowReference> {
  const { host, scheduler } = workflow;
  const { engine, run: parent } = host;
  const { step } = inside;
  const index = inside.children++;
  const children = step.children ??= [];
  // An earlier try of this step, or the run that this one resumes, has started it.
  const started = children[index];
  if (started) return { runId: started };

  const given = await drafted();
  const derived = childId(workflow, step, index);
  const draft: Draft = {
    ...given,
    // A chosen id may be in use, even by a sibling. The nonce tells that from this same child, started before.
    ...(given.idOrigin === "supplied" ? { nonce: derived } : { id: derived, idOrigin: "derived" }),
    ...(isDetached && { nonce: detachedNonce(derived) }),
    parentRunId: parent.id,
    parentToken: host.token,
    traceCarrier: given.traceCarrier ?? parent.traceCarrier,
  };
  await scheduler.journal.expectChildren(host);
  const { run } = await scheduler.runner.effect(() => submit(engine, draft, engine.creator.route([draft])));
  while (children.length < index) children.push(null);
  children[index] = run.id;
  workflow.children.add(run.id);
  return { runId: run.id };
}

function fingerprintOfPayload(payload: unknown): string | undefined {
  try {
    return fingerprintOf(JSON.stringify(payload) ?? "");
  } catch {
    return undefined;
  }
}

function taskOf({ host: { engine: { registry } } }: Workflow, given: Startable): ResolvedTask {
  if (typeof given !== "function") return registry.task(given, "start");
  for (const task of registry.tasks.values()) if (functionOf(task.definition) === given) return task;
  return registry.task(defineWorkflow(given), "start");
}
