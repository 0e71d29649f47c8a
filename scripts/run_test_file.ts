import { stripVTControlCharacters } from "node:util";

/** What became of the tests of one file. */
export interface FileResult {
  readonly passed: number;
  readonly failed: number;
  readonly skipped: number;
  /** All that `deno test` printed. */
  readonly output: string;
}

/** Far longer than any file needs. It turns a test that hangs into a failure that names its file. */
const deadlineMinutes = 10;

/**
 * Runs one test file in a process of its own. Given several files, `deno test` runs none if one has a broken import,
 * and leaves out of its report a file that throws while it loads.
 */
export async function runTestFile(file: string, filter?: string): Promise<FileResult> {
  const reportPath = await Deno.makeTempFile({ prefix: "runlane-report-", suffix: ".xml" });
  const signal = AbortSignal.timeout(deadlineMinutes * 60_000);
  const args = ["test", "--allow-all", "--no-check", `--junit-path=${reportPath}`, file];
  if (filter) args.push(`--filter=${filter}`);
  const { success, stdout, stderr } = await new Deno.Command(Deno.execPath(), { args, signal }).output();
  const report = await Deno.readTextFile(reportPath);
  await Deno.remove(reportPath);

  // Names and messages are escaped in the report, so every `<` opens a real element.
  const cases = report.split("<testcase ").slice(1);
  const failed = cases.filter((xml) => /<(failure|error)\b/.test(xml)).length;
  const skipped = cases.filter((xml) => xml.includes("<skipped")).length;
  const text = [stdout, stderr].map((bytes) => new TextDecoder().decode(bytes)).join("").trim();
  const printed = Deno.stdout.isTerminal() ? text : stripVTControlCharacters(text);
  return {
    passed: cases.length - failed - skipped,
    failed: success ? failed : Math.max(failed, 1),
    // The report does not tell a test that the filter left out from one that skipped itself.
    skipped: filter ? 0 : skipped,
    output: signal.aborted ? `${printed}\nStopped after ${deadlineMinutes} minutes.` : printed,
  };
}
