import { setTimeout as sleep } from "node:timers/promises";
import { createRunlane, type Run, type Runlane, RunStatus, WorkerMode } from "@runlane/core";
import { createLocalLane } from "@runlane/lane-local";
import { count } from "./format.ts";
import { Progress } from "./progress.ts";
import type { Settings } from "./settings.ts";
import { Summary } from "./summary.ts";
import { type Compressed, compressFile } from "./tasks.ts";
import { walk } from "./walk.ts";

/** The path of each unfinished file, by the id of its run. */
type Pending = Map<string, string>;

const triggerBatch = 1000;
/** The runs that a killed process held are free again this long after its last heartbeat. */
const leaseDuration = "2s";

/** Triggers a run for each file of a folder, and works until all have finished. */
export async function compressFolder(settings: Settings): Promise<Summary> {
  const lane = createLocalLane({ path: settings.stateFile });
  await using runlane = createRunlane({ lane, tasks: { compressFile } });
  const summary = new Summary(settings.folder);

  const pending = await triggerFiles(runlane, settings, summary);
  const total = summary.alreadyDone + pending.size;
  console.log(`Found ${count(total, "file")}: ${summary.alreadyDone} already done, ${pending.size} to do.`);
  if (pending.size > 0) await finishFiles(runlane, pending, summary);
  return summary;
}

async function triggerFiles(runlane: Runlane, settings: Settings, summary: Summary): Promise<Pending> {
  const files: { payload: { path: string; version: string } }[] = [];
  const isState = (path: string): boolean => path === settings.stateFolder || path.startsWith(settings.stateFile);
  for (const found of walk(settings.folder, isState)) {
    if (found.type === "file") files.push({ payload: { path: found.path, version: found.version } });
    else if (found.type === "error") summary.addError(found.path, found.code);
    else summary.special++;
  }

  const pending: Pending = new Map();
  for (let start = 0; start < files.length; start += triggerBatch) {
    // For a file that an earlier start has triggered, the idempotency key gives back that run, finished or not.
    for (const { run, error } of await runlane.triggerMany(compressFile, files.slice(start, start + triggerBatch))) {
      if (!run) throw error;
      if (run.status === RunStatus.Succeeded) {
        summary.alreadyDone++;
        summary.addFile(run.payload.path, run.output!);
      } else {
        pending.set(run.id, run.payload.path);
      }
    }
  }
  return pending;
}

async function finishFiles(runlane: Runlane, pending: Pending, summary: Summary): Promise<void> {
  const total = summary.alreadyDone + pending.size;
  const progress = new Progress();
  const onRun = (run: Run | undefined): void => {
    const path = run?.finishedAt && pending.get(run.id);
    if (!path) return;
    pending.delete(run.id);
    const code = (run.failure?.meta as { code?: string } | undefined)?.code;
    if (run.status === RunStatus.Succeeded) summary.addFile(path, run.output as Compressed);
    else summary.addError(path, code ?? run.failure?.message ?? run.status);
    progress.show(total - pending.size, total);
  };

  progress.show(summary.alreadyDone, total);
  while (pending.size > 0) {
    await runlane.worker({ mode: WorkerMode.Drain, concurrency: 8, prefetch: 24, leaseDuration, onRun }).closed;
    // What is left is held by another process. If that is alive it finishes them; if not, its leases soon expire.
    for (const run of await Promise.all([...pending.keys()].map((id) => runlane.runs.get(id)))) onRun(run);
    if (pending.size > 0) await sleep(100);
  }
  progress.end();
}
