import type { NewRun, RunRecord } from "@runlane/core/adapter";
import { isUpdate } from "./debounce.ts";

/*
 * A create whose caller gave up may still be running in the server, or be on its way there. The resend must not insert
 * the same runs: a unique index would not tell, once the one copy has finished. So a try that does not check its ids
 * holds an advisory lock, named after its first run, and the resend of any of its runs waits for that lock. Resent runs
 * may come in other batches than at first, so each remembers the locks of its tries.
 */

const earlierTries = new WeakMap<RunRecord, string[]>();

/** The key that reserves an id. The names that core gives to keys never begin so. */
export function idKey(id: string): string {
  return `\x1fid\x1f${id}`;
}

/**
 * The lock of a try with these items. One whose ids are all checked needs none: it holds their keys. An update inserts
 * nothing, and has an id that other triggers have too. They would deadlock over that lock and their debounce key.
 */
export function lockOf(items: readonly NewRun[]): string | undefined {
  const first = items.find((item) => !item.checkId && !isUpdate(item));
  return first && idKey(first.run.id);
}

/** Makes a try, and remembers it if it may be going on after it has failed here. */
export async function tryToCreate<T>(items: readonly NewRun[], create: () => Promise<T>): Promise<T> {
  try {
    return await create();
  } catch (error) {
    const lock = lockOf(items);
    if (lock) { for (const { run } of items) earlierTries.set(run, [...earlierTries.get(run) ?? [], lock]); }
    throw error;
  }
}

/** The locks that a checked create of these items takes: its own, and those of earlier tries, in sorted order. */
export function locksFor(items: readonly NewRun[]): string[] {
  const locks = items.flatMap(({ run }) => earlierTries.get(run) ?? []);
  return [...new Set(locks.concat(lockOf(items) ?? []))].sort();
}
