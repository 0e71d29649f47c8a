import type { ClaimRequest, CreateResult, NewRun, RunRecord, ScheduleCursor, Scope } from "@runlane/core/adapter";
import { barsFormat1, type Group, groupNewRuns } from "@runlane/core/internal";
import type { Connection } from "../connection.ts";
import { Script } from "../script.ts";
import { claimInput } from "./claim.ts";
import { attachmentsOf, field, headOf, originText, restOf, toRun } from "./records.ts";

/** A run that a script did not create. */
export type Refusal = [place: number, type: CreateResult["type"], holder?: string];

const created: CreateResult = { type: "created" };

// A full server refuses these two at their first write, so they write nothing, and can still say that a run exists.
const createScript = new Script("create");
const createClaimedScript = new Script("create_claimed");
// A parent that waited for room would keep its worker's slot, and enough of them would stop all work.
const createChildrenScript = new Script("create", { evenWhenFull: true });
// A schedule that cannot fire would hold up the rest of each tick, and it may be the one that prunes.
const advanceScript = new Script("advance_schedule", { evenWhenFull: true });

export async function createRuns(
  connection: Connection,
  scope: Scope,
  items: readonly NewRun[],
): Promise<CreateResult[]> {
  const script = items.every(({ parentToken }) => parentToken !== undefined) ? createChildrenScript : createScript;
  return toResults(items, await connection.run(script, scope, creationInput(items)));
}

export async function createClaimed(
  connection: Connection,
  scope: Scope,
  item: NewRun,
  request: ClaimRequest,
): Promise<{ result: CreateResult; claimed?: RunRecord }> {
  const input = { item: toInput([item]), request: claimInput({ ...request, runIds: [item.run.id] }) };
  const [refusals, records] = await connection.run<[Refusal[], string[]]>(createClaimedScript, scope, input);
  return { result: toResults([item], refusals)[0]!, claimed: records.map(toRun)[0] };
}

export async function advanceSchedule(
  connection: Connection,
  scope: Scope,
  cursor: ScheduleCursor,
  items: readonly NewRun[],
): Promise<CreateResult[] | undefined> {
  const input = {
    id: cursor.id,
    version: cursor.version,
    cursor: JSON.stringify(cursor),
    items: creationInput(items),
  };
  const refusals = await connection.run<Refusal[] | null>(advanceScript, scope, input);
  return refusals ? toResults(items, refusals) : undefined;
}

/** What the script's `createRuns` takes. */
export function creationInput(items: readonly NewRun[]): object[] {
  return groupNewRuns(items).map(toInput);
}

function toInput(group: Group<NewRun>): object {
  const [item] = group;
  const { run, idempotencyKey, singletonKey, debounce, parentToken } = item;
  const { events, entries, outbox } = attachmentsOf(item);
  const isBarred = barsFormat1(item);
  return {
    ids: group.map(({ run }) => run.id),
    head: headOf(run, isBarred),
    origins: group.map(({ run }) => originText(run, isBarred)),
    rest: restOf(run.state),
    parent: parentToken && run.parentRunId,
    parentToken,
    idempotencyKey,
    singletonKey,
    debounce: debounce && { ...debounce, sequence: debounce.sequence?.toString() },
    tags: run.tags?.join(field),
    waits: run.state.waitingFor?.runIds?.join(field),
    events,
    entries,
    outbox,
  };
}

/** What became of each run, given those that a script refused. */
export function toResults(items: readonly NewRun[], refusals: Refusal[]): CreateResult[] {
  const results = items.map(({ debounce }): CreateResult =>
    debounce?.sequence === undefined ? created : { type: "updated" }
  );
  for (const [place, type, holder] of refusals) {
    results[place - 1] = (holder ? { type, holder: toRun(holder) } : { type }) as CreateResult;
  }
  return results;
}
