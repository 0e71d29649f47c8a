import { fail } from "../contracts/errors.ts";
import type { ScheduleChange, StoredSchedule } from "../contracts/stored_schedules.ts";
import { randomToken } from "../values/ids.ts";
import { show } from "../values/text.ts";

/** The body of a stored schedule: a stored format. */
export interface ScheduleState {
  readonly taskId: string;
  /** The fingerprint of its timing. */
  readonly timing: string;
  readonly queue?: string;
  readonly catchUp: number;
  /** Every occurrence up to and including this time is dealt with. */
  readonly through: number;
  readonly paused?: true;
  /** Why the last tick could not fire it. */
  readonly error?: string;
}

/** Schedules that cannot fire form a group of their own, so that they neither delay the others nor hide among them. */
const failingSuffix = "\x1ffailing";

/** What a stored schedule's body says. */
export function stateOf({ id, body }: StoredSchedule): ScheduleState {
  try {
    return JSON.parse(body);
  } catch {
    return fail("invariant_violation", `Stored schedule ${show(id)} is damaged. Delete it, and set it again.`);
  }
}

/** The change that gives a stored schedule a new state, and leaves its payload. */
export function changeTo(
  { id, revision }: { readonly id: string; readonly revision?: string },
  state: ScheduleState,
  dueAt: number | undefined,
): ScheduleChange & { readonly next: StoredSchedule } {
  const group = state.taskId + (state.error === undefined ? "" : failingSuffix);
  const next = {
    id,
    revision: randomToken(),
    group,
    dueAt: state.paused ? undefined : dueAt,
    body: JSON.stringify(state),
  };
  return { id, revision, next, keepsPayload: true, runs: [] };
}

/** What the schedules of a group have in common. */
export function readGroup(group: string): { readonly taskId: string; readonly isFailing: boolean } {
  const isFailing = group.endsWith(failingSuffix);
  return { taskId: isFailing ? group.slice(0, -failingSuffix.length) : group, isFailing };
}
