import { Buffer } from "node:buffer";
import type { JournalEntry, RunRecord, StoredValue } from "../contracts/records.ts";
import { isFinished } from "../contracts/status.ts";
import type { Scope, Storage } from "../contracts/storage.ts";
import type { JournalQuery } from "../contracts/storage_reads.ts";
import type { CreateResult, NewRun, RunChange } from "../contracts/storage_writes.ts";
import { encryptedMarks } from "../values/encrypted.ts";
import { type Cipher, decrypting, encrypting, isStoredEncrypted, noValue } from "./ciphers.ts";
import { convertEntry, mayBeEncrypted } from "./entries.ts";
import type { Keyring } from "./keyring.ts";
import { convertEvents, convertRun, convertState, withChanges } from "./records.ts";

type Method = Exclude<keyof Storage, "name" | "capabilities">;

/** Every method has to be named, so that a new one cannot store plain values because it was overlooked. */
type Methods = { readonly [Name in Method]: NonNullable<Storage[Name]> | "holds no values" };

/** Workers of format 1 would take an encrypted value for a damaged one, and fail its run. */
const needsFormat = 2;

/** A store as core sees it with these keys: values are encrypted on their way in, and decrypted on their way out. */
export function withEncryption(storage: Storage, keyring: Keyring): Storage {
  const decrypt = decrypting(keyring);
  const run = <Run extends RunRecord | undefined>(stored: Run): Run => (stored && convertRun(stored, decrypt)) as Run;
  const result = (given: CreateResult): CreateResult =>
    "holder" in given ? { ...given, holder: run(given.holder) } : given;
  const newRuns = (items: readonly NewRun[]): NewRun[] => items.map((item) => encryptNewRun(item, encrypting(keyring)));

  const methods: Methods = {
    create: async (scope, items) => (await storage.create(scope, newRuns(items))).map(result),
    createWithin: async (scope, items, transaction) =>
      (await storage.createWithin!(scope, newRuns(items), transaction)).map(result),
    async createClaimed(scope, item, claim): ReturnType<Storage["createClaimed"]> {
      const answer = await storage.createClaimed(scope, newRuns([item])[0]!, claim);
      return { result: result(answer.result), claimed: run(answer.claimed) };
    },
    advanceSchedule: async (scope, cursor, items) =>
      (await storage.advanceSchedule(scope, cursor, newRuns(items)))?.map(result),
    async changeStoredSchedules(scope, changes): ReturnType<NonNullable<Storage["changeStoredSchedules"]>> {
      const encrypted = changes.map(({ next, runs, ...change }) => ({
        ...change,
        next: next && !change.keepsPayload
          ? { ...next, payload: encrypting(keyring).value(next.payload ?? noValue) }
          : next,
        runs: newRuns(runs),
      }));
      return (await storage.changeStoredSchedules!(scope, encrypted)).map((results) => results?.map(result));
    },
    listStoredSchedules: async (scope, query) =>
      (await storage.listStoredSchedules!(scope, query)).map((each) =>
        each.payload ? { ...each, payload: decrypt.value(each.payload) } : each
      ),
    commit: (scope, changes) => storage.commit(scope, changes.map((each) => encryptChange(each, encrypting(keyring)))),
    writeEntriesWithin: (scope, write, transaction) => {
      const entries = encryptEntries(write.entries, encrypting(keyring));
      return storage.writeEntriesWithin!(scope, { ...write, entries }, transaction);
    },
    renew: (scope, renewals) =>
      storage.renew(
        scope,
        renewals.map((each) => each.progress ? { ...each, progress: encrypting(keyring).value(each.progress) } : each),
      ),
    claim: async (scope, request) => (await storage.claim(scope, request)).map(run),
    getRuns: async (scope, ids, bound) => (await storage.getRuns(scope, ids, bound)).map(run),
    listRuns: async (scope, query) => (await storage.listRuns(scope, query)).map(run),
    scan: async (scope, scan) => (await storage.scan(scope, scan)).map(run),
    getKeyHolder: async (scope, key) => run(await storage.getKeyHolder(scope, key)),
    listEvents: async (scope, query) => convertEvents(await storage.listEvents(scope, query), decrypt),
    listEntries: (scope, query) => listEntries(storage, scope, query, decrypt),

    start: "holds no values",
    close: "holds no values",
    readClock: "holds no values",
    migrate: "holds no values",
    diagnose: "holds no values",
    awaitWritesWithin: "holds no values",
    listEnded: "holds no values",
    prune: "holds no values",
    releaseKey: "holds no values",
    setPaused: "holds no values",
    getRateLimitEnd: "holds no values",
    listQueues: "holds no values",
    listBacklog: "holds no values",
    listTallies: "holds no values",
    listTotals: "holds no values",
    listSchedules: "holds no values",
    listScheduleGroups: "holds no values",
    claimOutbox: "holds no values",
    settleOutbox: "holds no values",
    listOutbox: "holds no values",
    putCatalog: "holds no values",
    listCatalog: "holds no values",
  };

  const layer: Record<string, unknown> = { name: storage.name, capabilities: storage.capabilities };
  for (const [name, method] of Object.entries(methods)) {
    if (!storage[name as Method]) continue;
    layer[name] = typeof method === "function"
      ? method
      : (...args: unknown[]): unknown => Reflect.apply(storage[name as Method]!, storage, args);
  }
  return layer as unknown as Storage;
}

/** A store may know a resent run by its record, so that is the same object at each try. */
const sent = new WeakMap<RunRecord, RunRecord>();

function encryptNewRun(item: NewRun, cipher: Cipher): NewRun {
  const { run } = item;
  if (!sent.has(run)) sent.set(run, convertRun({ ...run, payload: run.payload ?? noValue }, cipher));
  return {
    ...item,
    run: sent.get(run)!,
    events: convertEvents(item.events, cipher),
    entries: item.entries && encryptEntries(item.entries, cipher),
    needsFormat: item.needsFormat ?? needsFormat,
  };
}

function encryptChange(change: RunChange, cipher: Cipher): RunChange {
  const { run, state, events, entries, payload, creates } = change;
  const encrypted = withChanges(change, {
    state: state && convertState(state, cipher),
    events: convertEvents(events, cipher),
    entries: entries && encryptEntries(entries, cipher),
    payload: payload && { value: cipher.value(payload.value ?? noValue) },
    creates: creates?.map((item) => encryptNewRun(item, cipher)),
  });
  // The run may have been plain until now.
  const bars = encrypted !== change && !isFinished((state ?? run.state).status);
  const seen = { ...convertRun({ ...run, payload: undefined }, cipher), payload: payloadAsStored(run.payload, cipher) };
  return { ...encrypted, run: seen, needsFormat: change.needsFormat ?? (bars ? needsFormat : undefined) };
}

/** A store may write the whole record again. Runlane's own do not, and so do not pay for a large payload each time. */
function payloadAsStored(payload: StoredValue | undefined, cipher: Cipher): StoredValue | undefined {
  if (!isStoredEncrypted(payload)) return payload;
  return {
    get json(): string {
      return cipher.value(payload!)!.json;
    },
    marks: encryptedMarks,
  };
}

function encryptEntries(entries: readonly JournalEntry[], cipher: Cipher): readonly JournalEntry[] {
  const encrypted = entries.map((entry) => convertEntry(entry, cipher));
  return encrypted.every((entry, index) => entry === entries[index]) ? entries : encrypted;
}

/** Readers take a page of less than `maxBytes` for the last. Decrypting shortens a page, so this fills it up again. */
async function listEntries(
  storage: Storage,
  scope: Scope,
  query: JournalQuery,
  cipher: Cipher,
): Promise<JournalEntry[]> {
  const bytesOf = (page: JournalEntry[]): number => page.reduce((sum, { body }) => sum + Buffer.byteLength(body), 0);
  const pages: JournalEntry[][] = [];
  for (let rest = query;;) {
    const stored = await storage.listEntries(scope, rest);
    const page = stored.map((entry) => mayBeEncrypted(entry) ? convertEntry(entry, cipher) : entry);
    pages.push(page);
    if (rest.maxBytes === undefined || bytesOf(stored) < rest.maxBytes) return pages.flat();
    const maxBytes = rest.maxBytes - bytesOf(page);
    if (maxBytes <= 0) return pages.flat();
    rest = { ...query, after: page.at(-1)!.position, maxBytes };
  }
}
