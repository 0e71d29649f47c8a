import { inject } from "../authoring/injection.ts";
import type { ResolvedSchedule } from "../authoring/schedule.ts";
import type { ResolvedTask } from "../authoring/task.ts";
import { fail } from "../contracts/errors.ts";
import type { StoredValue } from "../contracts/records.ts";
import type { Engine } from "../engine/engine.ts";
import type { Draft } from "../engine/run_creator.ts";
import { decodeValue } from "../values/decode.ts";
import { standInFor, whyUnreadable } from "../values/encrypted.ts";
import { Input } from "../values/input.ts";
import { show } from "../values/text.ts";
import { draftRun } from "./draft.ts";

/** Checks a schedule's payload, and drafts the run of its occurrence at a time. */
export async function draftOccurrence(
  engine: Engine,
  task: ResolvedTask,
  { id, queue, payload }: Pick<ResolvedSchedule, "id" | "queue" | "payload">,
  at: number,
  input: Input = new Input(`fire schedule ${show(id)}`),
): Promise<Draft> {
  const options = { queue, actor: { type: "scheduler", id } } as const;
  const draft = await draftRun(engine, { ...task, debounce: undefined }, payload, options, input);
  const source = { type: "schedule", scheduleId: id } as const;
  // Every occurrence has the same payload, so the task's idempotency key would let only the first of them run.
  return { ...draft, idempotencyKey: undefined, idempotencyTtl: undefined, runAt: at, source, occurrence: { id, at } };
}

/** The same for a stored schedule, whose payload is that of the draft that was made when it was set. */
export function draftStoredOccurrence(
  engine: Engine,
  task: ResolvedTask,
  schedule: { readonly id: string; readonly queue?: string; readonly payload?: StoredValue },
  at: number,
): Promise<Draft> {
  const { rules, stored: forms } = task.payload;
  const encrypted = standInFor(schedule.payload);
  if (encrypted) {
    const meta = { scheduleId: schedule.id, keyId: encrypted.keyId };
    fail("decryption_failed", `The payload of schedule ${show(schedule.id)} ${whyUnreadable(encrypted)}`, meta);
  }
  const stored = decodeValue(schedule.payload);
  // Fields such as the time are injected anew for each run.
  const payload = rules ? inject(rules, stored, () => undefined) : stored;
  // It is in its stored form already, and must not be encoded twice.
  const asStored = forms && {
    payload: { ...task.payload, stored: undefined },
    definition: { ...task.definition, schema: forms.decode },
  };
  return draftOccurrence(engine, { ...task, ...asStored }, { ...schedule, payload }, at);
}
