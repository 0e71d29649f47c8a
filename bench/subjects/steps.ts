// The workflow workload that Runlane and its peers are put through. This runs on Deno, and as it is on Node 24.
import process from "node:process";
import { rateOf } from "./workloads.ts";

export const stepsEach = 10;
export const atOnce = 100;

/** Starts `count` workflows of no-op steps, and resolves when the last of their outcomes is committed. */
export type RunWorkflows = (count: number) => Promise<unknown>;

/** Times the workflows that the arguments ask for (COUNT URL), prints the steps per second, and exits. */
export async function measureSteps(
  open: (url: string, step: () => Promise<number>) => Promise<RunWorkflows>,
): Promise<void> {
  const [count, url] = [Number(process.argv[2]), process.argv[3]!];
  let steps = 0;
  const runWorkflows = await open(url, () => Promise.resolve(++steps));
  await runWorkflows(atOnce);
  steps = 0;
  const rate = await rateOf(count * stepsEach, () => runWorkflows(count));
  if (steps !== count * stepsEach) throw new Error(`${steps} steps ran, not ${count * stepsEach}.`);
  console.log(JSON.stringify({ rate }));
  process.exit(0);
}
