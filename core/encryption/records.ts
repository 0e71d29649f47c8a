import type { EventRecord, RunRecord, RunState, StoredValue } from "../contracts/records.ts";
import type { RunFailure } from "../contracts/run.ts";
import type { Cipher } from "./ciphers.ts";

/*
 * Which parts of a run and of its events are encrypted. Each function gives the same object if it changes nothing, since
 * stores send once what several runs share.
 */

/** A run, with its values put through a cipher. Its `meta` stays plain. */
export function convertRun(run: RunRecord, cipher: Cipher): RunRecord {
  const { failedRun } = run;
  return withChanges(run, {
    payload: run.payload && cipher.value(run.payload),
    failedRun: failedRun && withChanges(failedRun, { failure: convertFailure(failedRun.failure, cipher) }),
    state: convertState(run.state, cipher),
  });
}

export function convertState(state: RunState, cipher: Cipher): RunState {
  const { output, progress, failure } = state;
  return withChanges(state, {
    output: output && cipher.value(output),
    progress: progress && cipher.value(progress),
    failure: failure && convertFailure(failure, cipher),
  });
}

export function convertEvents<Events extends readonly EventRecord[]>(events: Events, cipher: Cipher): Events {
  const converted = events.map((event) => {
    const { output, progress, meta, failure } = event as EventValues;
    return withChanges(event as EventValues, {
      output: output && cipher.value(output),
      progress: progress && cipher.value(progress),
      meta: meta && cipher.value(meta),
      failure: failure && convertFailure(failure, cipher),
    });
  });
  return converted.every((event, index) => event === events[index]) ? events : converted as unknown as Events;
}

/** A stack holds the messages of the error's causes. */
export function convertFailure(failure: RunFailure<StoredValue>, cipher: Cipher): RunFailure<StoredValue> {
  const { meta, stack } = failure;
  return withChanges(failure, { meta: meta && cipher.value(meta), stack: stack && cipher.text(stack) });
}

/** An object with those of `fields` that differ from its own. */
export function withChanges<Whole extends object>(whole: Whole, fields: Partial<Whole>): Whole {
  let changed = whole;
  for (const name in fields) {
    if (fields[name] === whole[name]) continue;
    if (changed === whole) changed = { ...whole };
    changed[name] = fields[name]!;
  }
  return changed;
}

type EventValues = Pick<RunState, "output" | "progress" | "failure"> & { readonly meta?: StoredValue };
