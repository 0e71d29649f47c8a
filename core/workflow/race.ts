import { Branch, places } from "./operation.ts";
import type { Workflow } from "./workflow.ts";

/**
 * `context.race`. It has no step of its own. Outcomes are given in their stored order, so a replay finds the same
 * winner, and closes the losers again before any of them can begin.
 */
export function race(
  workflow: Workflow,
  branches: Record<string, () => unknown>,
): Promise<{ name: string; value: unknown }> {
  const { scheduler, input } = workflow;
  const entries = Object.entries(input.object("the branches of race", branches));
  if (entries.length === 0) input.expected("the branches of race", "at least one", branches);
  for (const [name, begin] of entries) input.callback(`branch ${JSON.stringify(name)} of race`, begin);

  return workflow.waiting("race()", () =>
    new Promise((resolve, reject) => {
      const parent = scheduler.place?.branch;
      const all = entries.map(() => new Branch(parent));
      const wins = (branch: Branch): boolean => {
        if (branch.isClosed) return false;
        const losers = all.filter((other) => other !== branch);
        for (const loser of losers) loser.close();
        scheduler.close(losers.flatMap(({ operations }) => operations), "Another branch has won the race.");
        return true;
      };
      entries.forEach(([name, begin], index) => {
        const branch = all[index]!;
        places.run({ owner: scheduler, branch }, async () => await begin())
          .then((value) => wins(branch) && resolve({ name, value }), (error) => wins(branch) && reject(error));
      });
    }));
}
