import type { NewRun, Scope } from "@runlane/core/adapter";
import type { Query } from "../connection/session.ts";

/*
 * Triggers of one debounce key wait for each other on the key's row, which neither a claim nor an outcome touches. They
 * do not wait for the run's row: a lock that is waited for is kept even if the row has been claimed meanwhile, and an
 * application's transaction would then hold up the run's heartbeats.
 */

/** Whether an item takes the place of a stored run. */
export function isUpdate({ debounce }: NewRun): boolean {
  return debounce?.sequence !== undefined;
}

/** The statements that lock what these items have seen, and read it for {@link DebounceGuards}. */
export function lockHolders(schema: string, { environment }: Scope, items: readonly NewRun[]): Query[] {
  const keys = items.flatMap(({ debounce }) => debounce?.holderId === undefined ? [] : debounce.key);
  if (keys.length === 0) return [];
  const updates = items.filter(isUpdate).map(({ debounce }) => debounce!);
  return [{
    text: `select key, run_id
      from ${schema}.run_keys
      where key = any($keys::text[]) and environment = $environment
      order by key
      for no key update`,
    values: { environment, keys },
    readsWithin: true,
  }, {
    text: `select r.id, r.sequence
      from unnest($ids::text[], $sequences::integer[]) as seen (id, sequence), lateral (
        select id, sequence
        from ${schema}.active_runs
        where id = seen.id and environment = $environment and sequence = seen.sequence
        for no key update skip locked
      ) r`,
    values: {
      environment,
      ids: updates.map(({ holderId }) => holderId),
      sequences: updates.map(({ sequence }) => sequence),
    },
    readsWithin: true,
  }];
}

/** Decides, item by item, whether the holder of a debounce key is still as its trigger saw it. */
export class DebounceGuards {
  /** The keys that new runs have taken from their holders. */
  readonly takenOver: Set<string> = new Set();
  readonly #holderIds: Map<string, string>;
  readonly #sequences: Map<string, number>;

  constructor([keys = [], runs = []]: readonly object[][]) {
    this.#holderIds = new Map((keys as { key: string; run_id: string }[]).map((row) => [row.key, row.run_id]));
    this.#sequences = new Map((runs as { id: string; sequence: number }[]).map((row) => [row.id, row.sequence]));
  }

  /** Whether an item's guards hold. If they do, it counts as written. */
  admit({ run, debounce }: NewRun): boolean {
    if (debounce?.holderId === undefined) return true;
    if (this.#holderIds.get(debounce.key) !== debounce.holderId) return false;
    if (debounce.sequence !== undefined) {
      return this.#sequences.get(run.id) === debounce.sequence && this.#sequences.delete(run.id);
    }
    this.#holderIds.delete(debounce.key);
    this.takenOver.add(debounce.key);
    return true;
  }
}
