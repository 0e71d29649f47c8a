import { type Figures, medians, type Plan, printTable, ratio, scaled } from "../rounds.ts";
import { inFreshDatabase, startDurablePostgres } from "../stage.ts";
import { plain } from "../subjects/shape.ts";
import { addBacklog, perform, type System } from "../systems.ts";

/** How many batches a worker has under way: Runlane's `concurrency`, and pg-boss's `localConcurrency`. */
const widths = [1, 4, 10];
const subjects: Record<string, { readonly system: System; readonly hasIdleTask?: boolean }> = {
  "pg-boss": { system: "pg-boss" },
  "runlane": { system: "runlane" },
  "runlane-beside-a-task": { system: "runlane", hasIdleTask: true },
  "runlane-prefetch": { system: "runlane-prefetch" },
};

/** A batch task of 100 beside pg-boss's batches of 100, on PostgreSQL. */
export async function run(plan: Plan): Promise<void> {
  await using server = await startDurablePostgres();
  const count = scaled(plan, 50_000);
  const names = Object.keys(subjects);
  const measure = (name: string, slots: number): Promise<Figures> =>
    inFreshDatabase(server, async (url) => {
      const { system, hasIdleTask } = subjects[name]!;
      const setup = { system, url, shape: { ...plain, slots, batchSize: 100, hasIdleTask } };
      await addBacklog(plan, setup, count);
      return await perform(plan, setup, "drain", count);
    });
  const pairs = widths.flatMap((slots) => names.map((name) => [`${slots}/${name}`, () => measure(name, slots)]));
  const found = await medians(plan, Object.fromEntries(pairs));

  const row = (label: string, among: readonly number[]): (string | number | undefined)[] => {
    const [theirs, ...ours] = names.map((name) =>
      Math.max(0, ...among.map((slots) => found[`${slots}/${name}`]?.rate ?? 0)) || undefined
    );
    return [label, theirs, ...ours.flatMap((rate) => [rate, ratio(rate, theirs)])];
  };
  printTable(
    ["Batches at once", "pg-boss/s", ...names.slice(1).flatMap((name) => [`${name}/s`, "Over pg-boss"])],
    [...widths.map((slots) => row(String(slots), [slots])), row("The best of each (target ≥ 1.5x)", widths)],
  );
}
