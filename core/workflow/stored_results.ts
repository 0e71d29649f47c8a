import { fail } from "../contracts/errors.ts";
import type { JournalEntry } from "../contracts/records.ts";
import type { JournalQuery } from "../contracts/storage_reads.ts";
import { encryptedPartOf } from "../encryption/entries.ts";
import { unreadable } from "../encryption/unreadable.ts";
import { eachPage } from "../journal/each_page.ts";
import { readStep, type Step } from "../journal/step.ts";
import { sizeOf } from "../values/encode.ts";
import { show } from "../values/text.ts";
import { type Host, type Hosted, patiently } from "./host.ts";

/** How much of a journal's values an attempt holds before its handler asks for them. */
export const heldAheadBytes = 2 ** 21;
/** Dropping a value this short would save less than its step takes. */
export const alwaysHeldBytes = 256;

/** One of the attempt's own journals, a page at a time. It throws if an entry cannot be decrypted. */
export function pagesOf(host: Host, query: Omit<JournalQuery, "runId">): AsyncGenerator<JournalEntry[]> {
  const { store } = host.engine;
  const read = async (page: JournalQuery): Promise<JournalEntry[]> => {
    const entries = await patiently(host, () => store.call((storage, scope) => storage.listEntries(scope, page)));
    for (const entry of entries) {
      const value = encryptedPartOf(entry);
      if (!value) continue;
      // A text does not say that it is damaged.
      const isDamaged = value.isDamaged || store.keyring?.ids.includes(value.keyId) === true;
      throw unreadable(entry.kind === "step" ? "A step" : "An event", host.run.id, { ...value, isDamaged });
    }
    return entries;
  };
  return eachPage(store, { runId: host.run.id, ...query }, read);
}

/**
 * Keeps the results of a run's steps in the store, other than those that the handler is about to be given. Together
 * they may be larger than the heap, while the handler needs one at a time.
 */
export class StoredResults {
  /** The steps whose result has been dropped, by key. */
  readonly #dropped = new Map<string, Step>();
  #heldBytes = 0;

  constructor(readonly owner: Hosted) {}

  /** Takes a step that has just been loaded. */
  loaded(step: Step): void {
    if ((this.#heldBytes += sizeOf(step.value)) > heldAheadBytes) this.#drop(step);
  }

  /** The handler has had the step's result. Only a compensation needs it again. */
  given(step: Step): void {
    if (!step.compensable) step.value = undefined;
    else if (sizeOf(step.value) > heldAheadBytes / 100) this.#drop(step);
  }

  /** Whether a step's result must be fetched before it is used. */
  lacks(step: Step): boolean {
    return this.#dropped.size > 0 && this.#dropped.has(step.key);
  }

  /** Reads a step's result again, and with it those of the steps that follow it within a page. */
  async fetch(step: Step): Promise<void> {
    const page = await pagesOf(this.owner.host, { kind: "step", after: step.position - 1 }).next();
    for (const entry of page.done ? [] : page.value) {
      const dropped = this.#dropped.get(entry.name);
      if (dropped) dropped.value = readStep(entry).value;
      this.#dropped.delete(entry.name);
    }
    if (this.lacks(step)) fail("invariant_violation", `The stored step ${show(step.name)} is gone.`);
  }

  #drop(step: Step): void {
    if (sizeOf(step.value) <= alwaysHeldBytes || !this.owner.host.engine.store.runs.isBounded) return;
    step.value = undefined;
    this.#dropped.set(step.key, step);
  }
}
