import type { Host } from "./launch.ts";

/** How much of a suite to run. */
export interface Plan {
  readonly rounds: number;
  /** Only the measurements whose name matches. */
  readonly only: RegExp;
  /** For `shapes`, `conditions` and the suites without peers. The others measure Runlane on both. */
  readonly host: Host;
  /** What `shapes`, `conditions` and `batches` multiply their counts by. A small one tries a suite out, and measures nothing. */
  readonly scale: number;
}

/** A count at the plan's scale. It stays a multiple of ten, because warm-ups are a tenth or a fifth of it. */
export function scaled({ scale }: Plan, count: number): number {
  return Math.ceil(count * scale / 10) * 10;
}

/** What one measurement found, by name. */
export type Figures = Record<string, number>;

/** Takes every measurement once per round, so that a slow spell of the machine hits them all, and gives the medians. */
export async function medians(
  plan: Plan,
  measurements: Record<string, () => Promise<Figures>>,
): Promise<Record<string, Figures>> {
  const chosen = Object.entries(measurements).filter(([name]) => plan.only.test(name));
  const samples = new Map<string, Figures[]>(chosen.map(([name]) => [name, []]));
  for (let round = 1; round <= plan.rounds; round++) {
    for (const [name, measure] of chosen) {
      const figures = await measure();
      samples.get(name)!.push(figures);
      const found = Object.entries(figures).map(([figure, value]) => `${figure} ${format(value)}`);
      console.error(`  round ${round}, ${name}: ${found.join(", ")}`);
    }
  }
  return Object.fromEntries([...samples].map(([name, rounds]) => [
    name,
    Object.fromEntries(Object.keys(rounds[0]!).map((figure) => [figure, median(rounds.map((each) => each[figure]!))])),
  ]));
}

/** Prints a Markdown table. A figure that was not measured is left blank. */
export function printTable(header: string[], rows: (string | number | undefined)[][]): void {
  const cells = [header, ...rows.map((row) => row.map((cell) => typeof cell === "string" ? cell : format(cell)))];
  const widths = header.map((_, column) => Math.max(...cells.map((row) => row[column]!.length)));
  const lines = cells.map((row) =>
    row.map((cell, column) => column ? cell.padStart(widths[column]!) : cell.padEnd(widths[0]!))
  );
  lines.splice(1, 0, widths.map((width, column) => column ? ":".padStart(width, "-") : "-".repeat(width)));
  console.log(`\n${lines.map((line) => `| ${line.join(" | ")} |`).join("\n")}`);
}

/** One figure over another, or nothing if either was not measured. */
export function ratio(figure: number | undefined, base: number | undefined): string {
  return figure && base && Number.isFinite(base) ? `${(figure / base).toFixed(2)}x` : "";
}

/** The middle value. */
export function median(values: number[]): number {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[sorted.length >> 1]! + sorted[(sorted.length - 1) >> 1]!) / 2;
}

function format(value: number | undefined): string {
  return value?.toLocaleString("en", { maximumSignificantDigits: 3 }) ?? "";
}
