import type { StoredValue } from "../contracts/records.ts";
import { damagedMarks, encryptedMarks, isCiphertext, isEncrypted, keyIdOf } from "../values/encrypted.ts";
import type { Keyring } from "./keyring.ts";

/** Encrypts or decrypts the parts of a record. What it leaves as it is, it gives back as the same object. */
export interface Cipher {
  value(value: StoredValue): StoredValue | undefined;
  /** For texts that Runlane makes, which never look like a ciphertext by themselves. */
  text(text: string): string;
}

/** That a run has no payload is encrypted too, so that a worker without the key leaves every run alone. */
export const noValue: StoredValue = { json: "" };

const decrypted = new WeakSet<StoredValue>();

/** Whether a value that has come from the store is encrypted there, whether or not this process could decrypt it. */
export function isStoredEncrypted(value: StoredValue | undefined): boolean {
  return value !== undefined && (isEncrypted(value) || decrypted.has(value));
}

/** Encrypts for one write. What is encrypted already, because this process could not decrypt it, stays as it is. */
export function encrypting(keyring: Keyring): Cipher {
  // A run's state and its event share their progress and their failure.
  const done = new Map<StoredValue, StoredValue>();
  const encrypt = ({ json, marks = "" }: StoredValue): StoredValue => (
    // Marks are JSON without a line break.
    { json: `"${keyring.encrypt(`${marks}\n${json}`, "value")}"`, marks: encryptedMarks }
  );
  return {
    value(value): StoredValue {
      if (isEncrypted(value)) return { json: value.json, marks: encryptedMarks };
      return done.get(value) ?? done.set(value, encrypt(value)).get(value)!;
    },
    text: (text) => isCiphertext(text) ? text : keyring.encrypt(text, "text"),
  };
}

/** Decrypts what it can, and leaves the rest encrypted. It never throws, so one bad value spoils no other. */
export function decrypting(keyring: Keyring): Cipher {
  return {
    value(stored): StoredValue | undefined {
      if (!isEncrypted(stored)) return stored;
      const ciphertext = stored.json.slice(1, -1);
      const plain = keyring.decrypt(ciphertext, "value");
      if (plain === undefined) {
        const isDamaged = keyring.ids.includes(keyIdOf(ciphertext)) || keyIdOf(ciphertext) === "unknown";
        return isDamaged ? { json: stored.json, marks: damagedMarks } : stored;
      }
      const end = plain.indexOf("\n");
      const json = plain.slice(end + 1);
      if (json === noValue.json) return undefined;
      const value = end === 0 ? { json } : { json, marks: plain.slice(0, end) };
      decrypted.add(value);
      return value;
    },
    text: (text) => isCiphertext(text) ? keyring.decrypt(text, "text") ?? text : text,
  };
}
