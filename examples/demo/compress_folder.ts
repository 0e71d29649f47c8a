import { createRunlane, type Run, type Runlane, RunStatus } from "@runlane/core";
import { createLocalLane } from "@runlane/lane-local";
import { batchesOf } from "./batches.ts";
import { count } from "./format.ts";
import { Progress } from "./progress.ts";
import type { Settings } from "./settings.ts";
import { Summary } from "./summary.ts";
import { type Compressed, compressFile, compressFiles, fileKey, type FileResult, type FileVersion } from "./tasks.ts";
import { walk } from "./walk.ts";

/** What is left to do. */
interface Plan {
  readonly parents: Run<FileVersion[]>[];
  /** The idempotency keys of the unfinished files. */
  readonly pending: Set<string>;
}

/** The runs that a killed process held are free again this long after its last heartbeat. */
const leaseDuration = "2s";

/** Has parent workflows compress the files of a folder, and works until they have gathered every result. */
export async function compressFolder(settings: Settings): Promise<Summary> {
  const lane = createLocalLane({ path: settings.stateFile });
  await using runlane = createRunlane({ lane, tasks: { compressFile, compressFiles } });
  const summary = new Summary(settings.folder);

  const plan = await triggerParents(runlane, [...findFiles(settings, summary)], summary);
  const { size } = plan.pending;
  console.log(
    `Found ${count(summary.alreadyDone + size, "file")}: ${summary.alreadyDone} already done, ${size} to do.`,
  );
  if (size > 0) await finishParents(runlane, plan, summary);
  return summary;
}

function* findFiles(settings: Settings, summary: Summary): Generator<FileVersion> {
  const isState = (path: string): boolean => path === settings.stateFolder || path.startsWith(settings.stateFile);
  for (const found of walk(settings.folder, isState)) {
    if (found.type === "file") yield { path: found.path, version: found.version };
    else if (found.type === "error") summary.addError(found.path, found.code);
    else summary.special++;
  }
}

async function triggerParents(runlane: Runlane, files: FileVersion[], summary: Summary): Promise<Plan> {
  const plan: Plan = { parents: [], pending: new Set() };
  for (const batch of batchesOf(files)) {
    const outputs = await Promise.all(batch.map((file) => earlierOutput(runlane, file)));
    const unfinished = batch.filter((_, index) => !outputs[index]);
    summary.alreadyDone += batch.length - unfinished.length;
    for (const file of unfinished) plan.pending.add(fileKey(file));
    // After a kill, the idempotency key gives back the parent that was cut short, and that goes on where it was.
    if (unfinished.length > 0) plan.parents.push((await runlane.trigger(compressFiles, batch)).run);
    else batch.forEach(({ path }, index) => summary.addFile(path, outputs[index]!));
  }
  return plan;
}

async function earlierOutput(runlane: Runlane, file: FileVersion): Promise<Compressed | undefined> {
  const run = await runlane.runs.findCurrent({ task: compressFile, idempotencyKey: fileKey(file) });
  return run?.status === RunStatus.Succeeded ? run.output : undefined;
}

async function finishParents(runlane: Runlane, { parents, pending }: Plan, summary: Summary): Promise<void> {
  const total = summary.alreadyDone + pending.size;
  const progress = new Progress();
  const onRun = ({ finishedAt, idempotencyKey }: Run): void => {
    if (finishedAt && pending.delete(idempotencyKey!)) progress.show(total - pending.size, total);
  };

  progress.show(summary.alreadyDone, total);
  // It shares the work with any other demo on this folder, and takes over what a killed one held.
  runlane.worker({ concurrency: 8, prefetch: 24, leaseDuration, onRun });
  for (const { id, payload: files } of parents) {
    for (const [index, result] of (await runlane.runs.result<FileResult[]>(id)).entries()) {
      if ("error" in result) summary.addError(files[index]!.path, result.error);
      else summary.addFile(files[index]!.path, result);
    }
  }
  progress.show(total, total);
  progress.end();
}
