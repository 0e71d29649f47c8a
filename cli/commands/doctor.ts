import { withoutPasswords } from "../failure.ts";
import { columns } from "../output/layout.ts";
import { type Command, command } from "../syntax/command.ts";
import { optional, toggle } from "../syntax/parameter.ts";
import { ids } from "../syntax/readers.ts";
import { marks } from "../views/phrases.ts";
import { checkReplay } from "./check_replay.ts";

const markOf = { ok: marks.done, warning: marks.doubtful, problem: marks.failed };

export const doctor: Command = command({
  name: "doctor",
  summary: "Look for what keeps work from being done",
  examples: ["--url postgres://app@localhost/app", "--replay --task orders.fulfil"],
  needs: "store",
  needsTasksFor: "replay",
  forwarded: true,
  parameters: {
    replay: toggle("--replay", "Check instead that the config's code fits the steps of the active runs"),
    keys: toggle("--keys", "Also read every run, and say which encryption keys are needed"),
    taskIds: optional("--task <tasks...>", "With --replay, only runs of these tasks", ids),
  },
  check({ replay, keys, taskIds }, input): void {
    if (keys && replay) input.refuse("Give --keys or --replay, not both.");
    if (taskIds && !replay) input.refuse("--task goes with --replay.");
  },
  async run({ replay, keys, taskIds }, context): Promise<number> {
    if (replay) return await checkReplay(taskIds, context);
    const { load, output } = context;
    const found = await (await load()).diagnose({ keys });
    const findings = found.map((finding) => ({ ...finding, message: withoutPasswords(finding.message) }));
    const ok = findings.every(({ level }) => level !== "problem");
    const lines = columns(findings.map(({ check, message }) => [check, message]));
    output.result({ ok, findings }, findings.map(({ level }, index) => [markOf[level], " ", ...lines[index]!]));
    return ok ? 0 : 1;
  },
});
