import type { RunRecord } from "../contracts/records.ts";
import { positionOf, type RunPosition, type RunQuery } from "../contracts/storage_reads.ts";
import { mayMeet } from "../encryption/filters.ts";
import type { Engine } from "../engine/engine.ts";
import { callBytes } from "../engine/run_loader.ts";
import { filledIn, isOutline, leastInlineBytes, outlineOf } from "../lifecycle/outline.ts";
import { sizeOf } from "../values/encode.ts";
import { runFootprint } from "../values/footprint.ts";
import { encryptedOutlines, searchCheck } from "./encrypted_search.ts";
import { PageRoom, warnOfShortPage } from "./page_room.ts";

/** How much of each run a page holds: all of it, or what is known without its payload, output and meta. */
export type Detail = "whole" | "summary";

/** Where a page's runs come from, and what else ends it. */
export interface PageSource {
  readonly detail: Detail;
  /** Reads one stretch. The default asks the store. */
  read?(query: RunQuery): Promise<RunRecord[]>;
  /** The most runs in a stretch. */
  readonly stretch?: number;
  /** Sees each run whole, and says whether it belongs on the page. */
  admits?(run: RunRecord): Promise<boolean>;
  /** The page ends once so many `runs` have been looked at, or so many `bytes` were loaded only to be passed over. */
  readonly scanLimit?: {
    readonly runs: number;
    readonly bytes: number;
    /** Where the next page then begins. */
    between(last: RunPosition, next: RunPosition): RunPosition;
  };
  /** The page ends once its values take this many characters. */
  readonly maxCharacters?: number;
}

/** A page of records, and the place where the next begins. */
export interface RecordPage {
  readonly runs: RunRecord[];
  readonly next?: RunPosition;
}

/** What the first reading of a request's page may bring, since the request has not had its turn by then. */
const meteredCallBytes = 2 ** 18;
/** Nor may it read more runs than this at once without a turn, since no bound leaves out their failures. */
const meteredStretch = 50;

/** Reads a page of runs. However large they are, it holds little more than the page, which has at least one. */
export async function readRunPage(engine: Engine, query: RunQuery, source: PageSource): Promise<RecordPage> {
  const room = new PageRoom(engine);
  try {
    return await fill(engine, query, source, room);
  } finally {
    room.close();
  }
}

async function fill(engine: Engine, query: RunQuery, source: PageSource, room: PageRoom): Promise<RecordPage> {
  const { detail, admits, scanLimit, stretch = Infinity, maxCharacters = Infinity } = source;
  const { store } = engine;
  const check = searchCheck(engine, query.filter);
  const placeOf = (run: RunRecord): RunPosition => positionOf(run, query.sortBy);
  // A run that changes between two stretches may be in both.
  const runs = new Map<string, RunRecord>();
  let characters = 0;
  let passedBytes = 0;
  for (let after = query.after, scanned = 0;;) {
    const left = admits ? Infinity : query.limit - runs.size;
    const size = Math.min(left, stretch, engine.meter && scanned === 0 ? meteredStretch : Infinity, store.runs.stretch);
    const rows = await readStretch(engine, { ...query, after, limit: size + 1 }, source);
    const wanted = rows.slice(0, size);
    const loaded = new Map<RunRecord, RunRecord | undefined>();
    const doubtful = check && !needsValues(source) ? await encryptedOutlines(engine, query.filter!, wanted) : undefined;
    for (const [index, row] of wanted.entries()) {
      const isLacking = isOutline(row) && (needsValues(source) || doubtful?.has(row.id));
      if (isLacking && !loaded.has(row)) await loadAhead(engine, wanted.slice(index), loaded);
      const found = isLacking ? loaded.get(row) : row;
      loaded.delete(row);
      if (!found || runs.has(found.id)) continue;
      if (admits && !await admits(found)) {
        const following = rows[index + 1];
        if (!following || !scanLimit || (passedBytes += row.omittedBytes ?? 0) < scanLimit.bytes) continue;
        return { runs: [...runs.values()], next: scanLimit.between(placeOf(row), placeOf(following)) };
      }
      if (check && !isOutline(found) && !await check(found)) continue;

      const run = detail === "whole" ? found : summaryOf(found);
      runs.set(run.id, run);
      room.add(runFootprint(run));
      characters += sizeOf(run.payload) + sizeOf(run.meta) + sizeOf(run.state.output) + sizeOf(run.state.progress);
      const isComplete = runs.size === query.limit || characters >= maxCharacters;
      if (!isComplete && !room.isFull) continue;
      const next = rows[index + 1] && placeOf(row);
      if (next && !isComplete) warnOfShortPage(engine, runs.size, query.limit);
      return { runs: [...runs.values()], next };
    }
    if (rows.length <= size) return { runs: [...runs.values()] };
    after = placeOf(rows[size - 1]!);
    scanned += size;
    if (scanLimit && scanned >= scanLimit.runs) {
      return { runs: [...runs.values()], next: scanLimit.between(after, placeOf(rows[size]!)) };
    }
  }
}

function needsValues({ detail, admits }: PageSource): boolean {
  return detail === "whole" || admits !== undefined;
}

async function readStretch({ store, meter }: Engine, page: RunQuery, source: PageSource): Promise<RunRecord[]> {
  const bytes = !needsValues(source) ? 0 : meter ? meteredCallBytes : callBytes;
  const query = { ...page, filter: page.filter && mayMeet(page.filter), ...store.runs.bound(page.limit, bytes) };
  if (!store.runs.isBounded || page.limit > meteredStretch + 1) await meter?.count(0, Infinity);
  const rows = await (source.read?.(query) ?? store.retrying((storage, scope) => storage.listRuns(scope, query)));
  await meter?.count(rows.reduce((bytes, run) => bytes + runFootprint(run), 0));
  return rows;
}

/** Reads the first outlines among `rows` whole, as many as one call may bring. */
async function loadAhead(
  { store, meter }: Engine,
  rows: readonly RunRecord[],
  loaded: Map<RunRecord, RunRecord | undefined>,
): Promise<void> {
  let bytes = 0;
  const outlines = rows.filter(isOutline).filter((run, index) => (bytes += run.omittedBytes!) <= callBytes || !index);
  await Promise.all(outlines.map(async (run) => loaded.set(run, filledIn(run, await store.runs.whole(run, meter)))));
}

/** What every store can tell of a run without reading its large values, so that it is the same for runs of any size. */
export function summaryOf(run: RunRecord): RunRecord {
  const { id, taskId, queue, priority, createdAt, parentRunId, owner, state } = outlineOf(run, leastInlineBytes);
  return { id, taskId, queue, priority, createdAt, parentRunId, owner, state: { ...state, output: undefined } };
}
