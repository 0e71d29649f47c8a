import { contractDefaults } from "../contracts/defaults.ts";
import type { Engine } from "../engine/engine.ts";
import { nextTurn } from "../engine/timers.ts";
import { readCursor, writeCursor } from "../values/cursor.ts";
import { Input } from "../values/input.ts";
import { type Page, readPageLimit } from "./page.ts";
import { listCodeSchedules, type ScheduleStatus, storedStatus } from "./schedules.ts";

/** Which schedules to list. */
export interface ListSchedulesOptions {
  /** How many coming times to give for each. The default is 1. */
  readonly next?: number;
  /** Only those whose ids begin with this. */
  readonly prefix?: string;
  /** Only the stored ones if true, and only those of the code if false. */
  readonly stored?: boolean;
}

/** Where a page begins: at this id, among the schedules of the code (0) or the stored ones (1). */
type Start = readonly [id: string, part: number];

/** The schedules of the code and then the stored ones: one page of them if there is a `limit`, and otherwise all. */
export async function listSchedules(
  engine: Engine,
  options: ListSchedulesOptions & { readonly limit?: number; readonly cursor?: string } = {},
): Promise<ScheduleStatus[] | Page<ScheduleStatus>> {
  const input = new Input("list schedules");
  const { stored, cursor } = input.options("options", options, ["next", "prefix", "stored", "limit", "cursor"]);
  const count = input.integer("next", options.next ?? 1, 1, 1000);
  const prefix = (options.prefix ?? "") === "" ? "" : input.id("prefix", options.prefix);
  if (stored !== undefined) input.boolean("stored", stored);
  const limit = options.limit === undefined ? Infinity : readPageLimit(input, options.limit);
  if (cursor !== undefined && limit === Infinity) input.refuse("cursor goes with limit.");
  const identity = ["schedules", engine.environment.name, prefix, stored ?? null];
  const [start, part] = cursor === undefined ? ["", 0] : readCursor(input, cursor, identity, 1) as Start;

  const inCode = stored === true || part === 1 ? [] : await listCodeSchedules(engine, count);
  const found = inCode.filter(({ id }) => id.startsWith(prefix) && id.localeCompare(start, "en") >= 0);
  let from = stored === false ? undefined : part === 1 ? start : prefix;
  // One more than is wanted is read, and the next read begins with that.
  while (from !== undefined && found.length <= limit) {
    const size = Math.min(limit - found.length, contractDefaults.pagination.maxLimit);
    const page = (await engine.schedules.list({ type: "page", from, limit: size + 1 }))
      .filter(({ id }) => id.startsWith(prefix));
    from = limit === Infinity ? page.splice(size)[0]?.id : undefined;
    found.push(...page.map((schedule) => storedStatus(engine, schedule, count)));
    if (from !== undefined) await nextTurn();
  }
  if (limit === Infinity) return found;
  const [next] = found.splice(limit);
  return next ? { data: found, nextCursor: writeCursor(identity, [next.id, next.stored ? 1 : 0]) } : { data: found };
}
