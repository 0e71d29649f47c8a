import type { StoredSchedule } from "../contracts/stored_schedules.ts";
import type { RunRecord, StoredValue } from "../contracts/records.ts";
import { isFinished } from "../contracts/status.ts";
import { type Cipher, decrypting } from "../encryption/ciphers.ts";
import { convertEntry } from "../encryption/entries.ts";
import { convertEvents, convertRun } from "../encryption/records.ts";
import { eachStretch } from "../engine/each_stretch.ts";
import type { Engine } from "../engine/engine.ts";
import { callBytes } from "../engine/run_loader.ts";
import { eachPage } from "../journal/each_page.ts";
import { standInFor } from "../values/encrypted.ts";
import { counted, show } from "../values/text.ts";
import type { Deployment } from "./deployment.ts";
import type { Finding } from "./diagnose.ts";

/** Some runs that have something in common. */
interface Tally {
  runs: number;
  active: number;
  /** The id of the newest. */
  newest: string;
}

/** How many of the newest runs show whether a store is encrypted, and how many runs are read side by side. */
const sample = 20;
const atOnce = 5;
const eventsAtOnce = 100;
const schedulesAtOnce = 100;

/** How this process and the live workers are set up. It finds nothing where there is no sign of encryption. */
export async function checkKeys({ store }: Engine, { workers }: Deployment): Promise<Finding[]> {
  const own = store.keyring?.ids ?? [];
  const query = { sortBy: "created_at", direction: "desc", limit: sample, ...store.runs.bound(sample) } as const;
  const newest = store.lane.storage.capabilities.readsRunHistory
    ? await store.retrying((_, scope) => store.lane.storage.listRuns(scope, query))
    : [];
  const stored = newest.flatMap(({ payload }) => standInFor(payload)?.keyId ?? []);
  const inUse = new Set([...own.slice(0, 1), ...workers.flatMap(({ keyIds = [] }) => keyIds.slice(0, 1)), ...stored]);
  if (inUse.size === 0) return [];

  const lacking = (ids: readonly string[] = []): string => [...inUse].filter((id) => !ids.includes(id)).join(" and ");
  const findings = workers.filter(({ keyIds }) => lacking(keyIds)).map(({ workerId, keyIds }) =>
    found("warning", `Worker ${show(workerId)} lacks key ${lacking(keyIds)}, so it holds the runs that need that.`)
  );
  if (lacking(own)) {
    const writes = own.length > 0 ? "" : ", and what it writes is not encrypted";
    findings.push(found("warning", `This process lacks key ${lacking(own)}, so it cannot read every value${writes}.`));
  }
  if (findings.length > 0) return findings;
  const older = own.length > 1 ? ` This process can also read those of ${own.slice(1).join(" and ")}.` : "";
  return [found("ok", `New values are encrypted with key ${own[0]}.${older}`)];
}

/** Reads every run with its history and its journal, and says which keys they need. */
export async function surveyKeys(engine: Engine): Promise<Finding[]> {
  const { store } = engine;
  store.require("readsRunHistory", "look for the keys in use");
  const tallies = new Map<string, Tally>();
  for await (const stretch of eachStretch(store, { sortBy: "created_at", direction: "asc" })) {
    for (let at = 0; at < stretch.length; at += atOnce) {
      const runs = stretch.slice(at, at + atOnce);
      for (const [index, needs] of (await Promise.all(runs.map((run) => needsOf(engine, run)))).entries()) {
        const { id, state } = runs[index]!;
        for (const need of needs) {
          const { runs = 0, active = 0 } = tallies.get(need) ?? {};
          tallies.set(need, { runs: runs + 1, active: active + Number(!isFinished(state.status)), newest: id });
        }
      }
    }
  }

  const ofSchedules = await keysOfSchedules(engine);
  const own = store.keyring?.ids ?? [];
  const told = ({ runs, active, newest }: Tally): string =>
    `${counted(runs, "run")} (${active} active, the newest ${show(newest)})`;
  const findings = [...new Set([...own.filter((id) => !ofSchedules.has(id)), ...tallies.keys()])].map((need) => {
    const tally = tallies.get(need);
    if (!tally) return found("ok", `No stored run needs key ${need}${need === own[0] ? ", the current one" : ""}.`);
    if (need === "plain") return found("ok", `Values that are not encrypted are in ${told(tally)}.`);
    if (need === "damaged") return found("problem", `Encrypted values have been changed in ${told(tally)}.`);
    const needed = `Key ${need} is needed by ${told(tally)}.`;
    return own.includes(need) ? found("ok", needed) : found("warning", `${needed} This process does not have it.`);
  });
  for (const [id, { count, example }] of ofSchedules) {
    const schedules = `${counted(count, "stored schedule")}, such as ${show(example)}`;
    if (id === "plain") {
      findings.push(
        found("ok", `Payloads that are not encrypted are in ${schedules}. Set them again to encrypt them.`),
      );
      continue;
    }
    const needed = `Key ${id} is needed by ${schedules}.`;
    const advice = id === own[0] ? "" : " Setting a schedule again gives it the current key.";
    findings.push(
      own.includes(id) ? found("ok", needed + advice) : found("warning", `${needed} This process does not have it.`),
    );
  }
  return findings.length > 0 ? findings : [found("ok", "No stored run needs a key.")];
}

/** The stored schedules that need each key and, for a process with keys, those that are `plain`. */
async function keysOfSchedules({ store }: Engine): Promise<Map<string, { count: number; example: string }>> {
  const { storage } = store.lane;
  const needs = new Map<string, { count: number; example: string }>();
  for (let from = storage.capabilities.storesSchedules ? "" : undefined; from !== undefined;) {
    const query = { type: "page", from, limit: schedulesAtOnce + 1, withPayloads: true } as const;
    const page: StoredSchedule[] = await store.retrying((_, scope) => storage.listStoredSchedules!(scope, query));
    from = page.splice(schedulesAtOnce)[0]?.id;
    for (const { id, payload } of page) {
      const keyId = standInFor(payload)?.keyId ?? (payload && store.keyring && "plain");
      if (keyId) needs.set(keyId, { example: id, count: (needs.get(keyId)?.count ?? 0) + 1 });
    }
  }
  return needs;
}

/** The ids of the keys that a run needs, with `plain` and `damaged` if it has such values. */
async function needsOf({ store }: Engine, { id: runId }: RunRecord): Promise<Set<string>> {
  // The lane's own storage gives values as they are stored.
  const { keyring, lane: { storage } } = store;
  const decrypt = keyring && decrypting(keyring);
  const needs = new Set<string>();
  const note = <Part extends StoredValue | string>(part: Part, decrypted?: StoredValue | string): Part => {
    const keyId = standInFor(part)?.keyId;
    needs.add(keyId ?? "plain");
    if (keyId && keyring?.ids.includes(keyId) && standInFor(decrypted)) needs.add("damaged");
    return part;
  };
  const look: Cipher = {
    value: (value) => note(value, decrypt?.value(value)),
    text: (text) => note(text, decrypt?.text(text)),
  };

  const [run] = await store.retrying((_, scope) => storage.getRuns(scope, [runId]));
  if (!run) return needs;
  convertRun(run, look);
  for (let after = 0; after < run.state.sequence;) {
    const query = { runId, direction: "asc", after, limit: eventsAtOnce } as const;
    let events = await store.retrying((_, scope) => storage.listEvents(scope, { ...query, ...pageOf(store) }));
    if (events.length === 0) {
      events = await store.retrying((_, scope) => storage.listEvents(scope, { ...query, limit: 1 }));
    }
    after = convertEvents(events, look).at(-1)?.sequence ?? Infinity;
  }
  for (const kind of ["step", "message", "log"] as const) {
    const pages = eachPage(store, { runId, kind }, (page) => store.retrying((_, it) => storage.listEntries(it, page)));
    for await (const entries of pages) for (const entry of entries) convertEntry(entry, look);
  }
  return needs;
}

/** An event may hold megabytes of progress. */
function pageOf({ runs }: Engine["store"]): { readonly maxBytes?: number } {
  return runs.isBounded ? { maxBytes: callBytes } : {};
}

function found(level: Finding["level"], message: string): Finding {
  return { check: "encryption", level, message };
}
