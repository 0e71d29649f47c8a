import type { RunRecord } from "../contracts/records.ts";
import { heapShare } from "../engine/heap.ts";
import { isOutline } from "../lifecycle/outline.ts";
import { sizeOf } from "../values/encode.ts";
import { textBytes, valueFootprint } from "../values/footprint.ts";
import type { Attempt } from "./attempt.ts";
import type { Batch } from "./batch.ts";

/** A payload of this many characters takes under two megabytes however it is made up, so it is not counted. */
const smallLength = 2 ** 16;
/** What is assumed of each character of a payload that could not be read. */
const mostBytesPerCharacter = 50;

/** The characters of a run's payload, also if that was left in the store. */
export function lengthOf(run: RunRecord): number {
  return sizeOf(run.payload) + (run.omittedBytes ?? 0);
}

/** The most characters that the payloads of one batch may have. So many fit in the room however they are made up. */
export function mostBatchLength(): number {
  return heapShare(3) / mostBytesPerCharacter;
}

/** An attempt or a batch that has asked for room. */
interface Entry {
  /** It is not known while the payload is being read. */
  bytes?: number;
  start(): void;
}

/**
 * Starts a worker's large runs side by side only as far as their decoded payloads fit in the heap, in the order in
 * which they came. A list of small objects takes twenty times its JSON, so slots alone are no bound.
 */
export class PayloadRoom {
  readonly #waiting = new Map<Attempt | Batch, Entry>();
  readonly #admitted = new Map<Attempt | Batch, number>();
  #used = 0;

  /** @param capacity In bytes. What never fits goes alone. */
  constructor(readonly capacity: number = heapShare(3)) {}

  /** Resolves when the attempt may start, or has stopped waiting. A small run gets no promise. */
  enter(attempt: Attempt): Promise<void> | undefined {
    if (lengthOf(attempt.run) <= smallLength) return undefined;
    return new Promise((start) => {
      const entry: Entry = { start };
      this.#waiting.set(attempt, entry);
      load(attempt).then(() => {
        entry.bytes = weigh(attempt.run);
        this.#admit();
      });
    });
  }

  /** The same for the runs of a batch, which need their room together. Their attempts load what was left out. */
  enterBatch(batch: Batch): Promise<void> | undefined {
    const runs = batch.unsettled.map(({ run }) => run);
    if (runs.reduce((sum, run) => sum + lengthOf(run), 0) <= smallLength) return undefined;
    return new Promise((start) => {
      this.#waiting.set(batch, { start, bytes: runs.reduce((sum, run) => sum + weigh(run), 0) });
      this.#admit();
    });
  }

  /** Why the attempt has not started, if it is waiting here. */
  waitOf(attempt: Attempt | Batch): "store" | "heap" | undefined {
    const entry = this.#waiting.get(attempt);
    return entry && (entry.bytes === undefined ? "store" : "heap");
  }

  /** Ends the wait of an attempt that will never start. */
  withdraw(attempt: Attempt | Batch): void {
    const entry = this.#waiting.get(attempt);
    if (!entry) return;
    this.#waiting.delete(attempt);
    entry.start();
    this.#admit();
  }

  /** Gives back what the attempt has taken, if anything. */
  leave(attempt: Attempt | Batch): void {
    const bytes = this.#admitted.get(attempt);
    if (bytes === undefined) return;
    this.#admitted.delete(attempt);
    this.#used -= bytes;
    this.#admit();
  }

  #admit(): void {
    for (const [attempt, { bytes, start }] of this.#waiting) {
      if (bytes === undefined || (this.#admitted.size > 0 && this.#used + bytes > this.capacity)) return;
      this.#waiting.delete(attempt);
      this.#admitted.set(attempt, bytes);
      this.#used += bytes;
      start();
    }
  }
}

/** Gives a prefetched attempt its payload. If that fails, the attempt tries again by itself when it starts. */
async function load(attempt: Attempt): Promise<void> {
  if (!isOutline(attempt.run)) return;
  const { writer, store } = attempt.engine;
  try {
    await writer.catchUp();
    if (attempt.ended) return;
    const whole = await store.runs.whole(attempt.run);
    attempt.observe(whole);
    if (!attempt.ended && isOutline(attempt.run)) attempt.run = whole!;
  } catch {
    // The store's health has the error.
  }
}

/** Its objects count twice, since a schema copies them, and `onRun` is given an output beside them. */
function weigh({ payload, omittedBytes = 0 }: RunRecord): number {
  const decoded = payload ? 2 * valueFootprint(payload) - textBytes(payload.json) : 0;
  return decoded + omittedBytes * mostBytesPerCharacter;
}
