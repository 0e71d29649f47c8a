import type { JournalEntry, RunRecord } from "../contracts/records.ts";
import { encryptedPartOf } from "../encryption/entries.ts";
import type { Engine } from "../engine/engine.ts";
import type { Draft } from "../engine/run_creator.ts";
import { heapShare } from "../engine/heap.ts";
import { textBytes } from "../values/footprint.ts";
import type { Input } from "../values/input.ts";
import { eachPage } from "./each_page.ts";
import { headerEntry, isHeader, originOf, readHeader } from "./header.ts";
import { resumedSteps } from "./resumed_steps.ts";
import { readStep, stepEntry } from "./step.ts";

/** The journal with which a new run takes up where a failed one went wrong. */
export async function resumedJournal(
  engine: Engine,
  input: Input,
  source: RunRecord,
): Promise<Pick<Draft, "entries" | "messages" | "needsFormat">> {
  const [stored, messages] = await readJournal(engine, input, source);
  const header = readHeader(stored.find(isHeader));
  const steps = stored.filter((entry) => !isHeader(entry)).map(readStep);
  const children = await Promise.all(
    steps.flatMap(({ children = [] }) => children).map(async (id) => {
      const status = id && (await engine.store.runs.outline(id))?.state.status;
      return status && status !== "failed" && status !== "cancelled" ? [id] : [];
    }),
  );
  const resumed = resumedSteps(steps, source.state.failure, new Set(children.flat()), header);
  const [{ generation, eventsTaken, patience }, { round, fork }] = [header, resumed];
  const isNewFormat = generation !== undefined || fork?.isByCause ||
    steps.some(({ kind }) => kind === "map" || kind === "defer") || [...stored, ...messages].some(encryptedPartOf);
  return {
    // Events keep their places, so the steps that took some of them still say which.
    entries: [
      headerEntry({ generation, eventsTaken, origin: originOf(source, header), round, fork, patience }),
      ...resumed.steps.map(stepEntry),
      ...messages,
    ],
    messages: source.state.messages,
    needsFormat: isNewFormat ? 2 : undefined,
  };
}

/** A run's steps and its events. */
async function readJournal(
  { store, meter }: Engine,
  input: Input,
  source: RunRecord,
): Promise<[JournalEntry[], JournalEntry[]]> {
  await meter?.count(0, Infinity);
  // The copy is created in one write, for which it is held several times over.
  const limit = heapShare(10);
  let bytes = 0;
  const read = async (kind: "step" | "message"): Promise<JournalEntry[]> => {
    const pages: JournalEntry[][] = [];
    for await (const page of eachPage(store, { runId: source.id, kind, after: kind === "message" ? 0 : undefined })) {
      pages.push(page);
      if ((bytes += page.reduce((sum, { body }) => sum + textBytes(body), 0)) <= limit) continue;
      const reason = `its steps and events take more than ${limit} bytes, a tenth of this process's heap. ` +
        `Retry it without resume, or from a process with a larger heap.`;
      input.refuse(reason, "limit_exceeded", { limit });
    }
    return pages.flat();
  };
  return await Promise.all([read("step"), read("message")]);
}
