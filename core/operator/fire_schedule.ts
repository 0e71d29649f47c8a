import { stateOf } from "../authoring/schedule_state.ts";
import { contractDefaults } from "../contracts/defaults.ts";
import type { Run } from "../contracts/run.ts";
import type { Engine } from "../engine/engine.ts";
import type { Draft } from "../engine/run_creator.ts";
import { draftOccurrence, draftStoredOccurrence } from "../trigger/draft_occurrence.ts";
import { submit } from "../trigger/submit.ts";
import type { Input } from "../values/input.ts";
import { show } from "../values/text.ts";
import { refuseMissing, scheduleInput } from "./change_schedule.ts";
import { listCodeSchedules } from "./schedules.ts";

/** Creates a run of a schedule now, beside its occurrences. */
export async function fireSchedule(engine: Engine, id: string): Promise<Run> {
  const input = scheduleInput("fire", id);
  await engine.store.ready();
  const draft = { ...await draftNow(engine, input, id), actor: contractDefaults.actor.operator };
  return (await submit(engine, draft, engine.creator.route([draft]))).run;
}

async function draftNow(engine: Engine, input: Input, id: string): Promise<Draft> {
  const { registry, schedules, clock } = engine;
  const own = registry.schedule(id);
  if (own) return await draftOccurrence(engine, own.task, own.schedule, clock.now());

  const [stored] = await schedules.list({ type: "ids", ids: [id], withPayloads: true });
  if (!stored) {
    if (!(await listCodeSchedules(engine)).some((each) => each.id === id)) refuseMissing(engine, input, id);
    input.refuse("its payload is in the code of its task, which this runtime does not have.", "task_not_found");
  }
  const { taskId, queue } = stateOf(stored);
  const task = registry.tasks.get(taskId) ??
    input.refuse(`its task ${show(taskId)} is not among this runtime's tasks.`, "task_not_found", { taskId });
  return await draftStoredOccurrence(engine, task, { ...stored, queue }, clock.now());
}
