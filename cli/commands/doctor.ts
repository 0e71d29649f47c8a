import { withoutPasswords } from "../failure.ts";
import { columns } from "../output/layout.ts";
import { type Command, command } from "../syntax/command.ts";
import { marks } from "../views/phrases.ts";

const markOf = { ok: marks.done, warning: marks.doubtful, problem: marks.failed };

export const doctor: Command = command({
  name: "doctor",
  summary: "Look for what keeps work from being done",
  needs: "store",
  forwarded: true,
  parameters: {},
  async run(_, { load, output }): Promise<number> {
    const found = await (await load()).diagnose();
    const findings = found.map((finding) => ({ ...finding, message: withoutPasswords(finding.message) }));
    const ok = findings.every(({ level }) => level !== "problem");
    const lines = columns(findings.map(({ check, message }) => [check, message]));
    output.result({ ok, findings }, findings.map(({ level }, index) => [markOf[level], " ", ...lines[index]!]));
    return ok ? 0 : 1;
  },
});
