import { type Command, command } from "../syntax/command.ts";
import { toggle } from "../syntax/parameter.ts";
import { done, unchanged } from "../views/phrases.ts";

export const migrate: Command = command({
  name: "migrate",
  summary: "Create or upgrade the store's tables",
  examples: ["--url postgres://app@localhost/app", "--sql > runlane.sql"],
  needs: "store",
  parameters: { sql: toggle("--sql", "Print the SQL that is still to be applied, and change nothing") },
  async run({ sql: dryRun }, { load, output }): Promise<void> {
    const { storage } = (await load()).lane;
    const migration = await storage.migrate?.({ dryRun }) ?? { from: 0, to: 0, sql: "" };
    const { from, to, sql } = migration;
    if (from === to) {
      const reason = to === 0 ? "has no tables to migrate" : `already has format version ${to}`;
      const text = `the ${storage.name} store ${reason}`;
      // What --sql prints must always be fit to execute.
      return output.result(migration, [dryRun ? [`-- ${text}`] : unchanged(text)]);
    }
    if (dryRun) return output.result(migration, sql.trim().split("\n").map((line) => [line]));
    const change = from === 0
      ? `created the ${storage.name} store at`
      : `migrated the ${storage.name} store from ${from} to`;
    output.result(migration, [done(`${change} format version ${to}`)]);
  },
});
