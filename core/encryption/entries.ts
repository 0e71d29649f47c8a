import type { JournalEntry, JournalKind, StoredValue } from "../contracts/records.ts";
import type { Message } from "../journal/message.ts";
import type { Step } from "../journal/step.ts";
import { encryptedTag, type EncryptedValue, isEncrypted, standInFor } from "../values/encrypted.ts";
import type { Cipher } from "./ciphers.ts";
import { convertFailure, withChanges } from "./records.ts";

/*
 * Which parts of a journal are encrypted. The rest of an entry stays plain, so that a process without the key can list
 * a run's steps, count its unread events, and copy the journal for a resumed run.
 */

/** An encrypted log line keeps its text and its fields in `encrypted`, and has a note in place of its text. */
interface Line {
  readonly message: string;
  readonly fields?: StoredValue;
  readonly encrypted?: StoredValue;
}

const converters: Record<JournalKind, (body: never, cipher: Cipher) => object> = {
  step: (step: Step, cipher) =>
    withChanges(step, {
      value: step.value && cipher.value(step.value),
      thrown: step.thrown && cipher.value(step.thrown),
      failure: step.failure && convertFailure(step.failure, cipher),
      seed: step.seed && cipher.text(step.seed),
      // That of a child is a hash of its payload, from which a short payload could be guessed.
      fingerprint: step.kind === "child" && step.fingerprint ? cipher.text(step.fingerprint) : step.fingerprint,
    }),
  message: (message: Message, cipher) =>
    withChanges(message, { payload: message.payload && cipher.value(message.payload) }),
  log(line: Line, cipher): Line {
    const { message, fields, encrypted, ...rest } = line;
    const given = encrypted ?? { json: JSON.stringify({ message, fields }) };
    const value = cipher.value(given)!;
    if (value === given) return line;
    return isEncrypted(value)
      ? { ...rest, message: String(standInFor(value)), encrypted: value }
      : { ...rest, ...JSON.parse(value.json) };
  },
};

/** An entry, with its values put through a cipher. One that is damaged is left for its reader to report. */
export function convertEntry(entry: JournalEntry, cipher: Cipher): JournalEntry {
  let body: object;
  try {
    body = JSON.parse(entry.body) ?? {};
  } catch {
    return entry;
  }
  const converted = converters[entry.kind](body as never, cipher);
  return converted === body ? entry : { ...entry, body: JSON.stringify(converted) };
}

/** A quick test, which every entry with an encrypted part passes. */
export function mayBeEncrypted({ body }: JournalEntry): boolean {
  return body.includes(encryptedTag);
}

/** What stands in for the first encrypted part of an entry, if it has one. */
export function encryptedPartOf(entry: JournalEntry): EncryptedValue | undefined {
  if (!mayBeEncrypted(entry)) return undefined;
  let found: EncryptedValue | undefined;
  const look = <Part extends StoredValue | string>(part: Part): Part => {
    found ??= standInFor(part);
    return part;
  };
  convertEntry(entry, { value: look, text: look });
  return found;
}
