import type { ScheduleChange, StoredSchedule } from "../contracts/stored_schedules.ts";
import type { Engine } from "../engine/engine.ts";
import { Input } from "../values/input.ts";
import { show } from "../values/text.ts";

/** Some other write has won each of these tries, or has held the schedule for about ten seconds in all. */
const maxTries = 100;

/** Checks the id of the schedule that a call is about. */
export function scheduleInput(verb: string, id: string): Input {
  const input = new Input(`${verb} schedule ${show(id)}`);
  input.id("the id", id);
  return input;
}

/** Refuses a call about a schedule that does not exist. */
export function refuseMissing({ environment }: Engine, input: Input, scheduleId: string): never {
  const reason = `there is no such schedule in environment ${show(environment.name)}.`;
  return input.refuse(reason, "schedule_not_found", { scheduleId });
}

/** Repeats a guarded write until `attempt` says that it is done. */
export async function untilWritten({ store }: Engine, input: Input, attempt: () => Promise<boolean>): Promise<void> {
  for (let tries = 1; !await attempt(); tries++) {
    if (tries === maxTries) input.refuse("other writes keep changing it. Try again.", "storage_conflict");
    if (tries > 1) await store.backOff(2);
  }
}

/** Makes the change that `decide` wants for a stored schedule as it is, and decides again if another came between. */
export async function changeSchedule(
  engine: Engine,
  input: Input,
  id: string,
  decide: (stored: StoredSchedule | undefined) => ScheduleChange | undefined,
): Promise<ScheduleChange | undefined> {
  let change: ScheduleChange | undefined;
  await untilWritten(engine, input, async () => {
    change = decide(await engine.schedules.get(id));
    return !change || await engine.schedules.change(change) !== undefined;
  });
  return change;
}
