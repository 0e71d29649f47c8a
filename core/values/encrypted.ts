import { shareClass } from "../contracts/copies.ts";
import type { StoredValue } from "../contracts/records.ts";

/*
 * A stored format. A ciphertext is the prefix, the key's id, a colon and base64. An encrypted value is a ciphertext as a
 * JSON string, with marks that no plain value can have. So only the marks tell it from a user's value that looks the same.
 */

/** In every ciphertext, and in the marks of every encrypted value. */
export const encryptedTag = "runlane:encrypted";
/** What every ciphertext begins with. */
export const ciphertextPrefix = `${encryptedTag}:`;
/** The marks of an encrypted value. */
export const encryptedMarks = `{"as":"${encryptedTag}"}`;
/** The marks of one that its own key has rejected. They are never stored. */
export const damagedMarks = `{"as":"${encryptedTag}","damaged":true}`;
/** How many hexadecimal digits a key's id has. */
export const keyIdLength = 12;

/**
 * Stands in for a payload, an output or another value that this process cannot decrypt. As text and as JSON, it is a
 * note in square brackets.
 */
export class EncryptedValue {
  /** Runlane makes these. */
  constructor(
    /** The id of the key that the value was encrypted with. */
    readonly keyId: string,
    /** Whether this process has that key, and the stored value has been changed. */
    readonly isDamaged: boolean,
  ) {}

  /** The note. */
  toString(): string {
    return `[encrypted with key ${this.keyId}${this.isDamaged ? ", and damaged" : ""}]`;
  }

  /** The note. */
  toJSON(): string {
    return this.toString();
  }
}

shareClass(EncryptedValue, "EncryptedValue");

/** Whether a value is encrypted. One that has come from the store is so only if this process cannot decrypt it. */
export function isEncrypted(value: StoredValue | undefined): boolean {
  return value?.marks !== undefined && (value.marks === encryptedMarks || value.marks === damagedMarks);
}

/** Whether a text that Runlane has made, such as a stack, is encrypted. */
export function isCiphertext(text: string | undefined): boolean {
  return text?.startsWith(ciphertextPrefix) === true;
}

/** The id of a ciphertext's key. */
export function keyIdOf(ciphertext: string): string {
  const id = ciphertext.slice(ciphertextPrefix.length, ciphertextPrefix.length + keyIdLength);
  return /^[0-9a-f]+$/.test(id) ? id : "unknown";
}

/** What stands in for a value or a text, if that is encrypted. */
export function standInFor(stored: StoredValue | string | undefined): EncryptedValue | undefined {
  if (typeof stored === "string") return isCiphertext(stored) ? new EncryptedValue(keyIdOf(stored), false) : undefined;
  if (!isEncrypted(stored)) return undefined;
  return new EncryptedValue(keyIdOf(stored!.json.slice(1)), stored!.marks === damagedMarks);
}

/** Says why a value cannot be read, after the words for that value. */
export function whyUnreadable({ keyId, isDamaged }: Pick<EncryptedValue, "keyId" | "isDamaged">): string {
  return isDamaged
    ? `has been changed since it was encrypted with key ${keyId}. Restore it from a backup.`
    : `is encrypted with key ${keyId}, which this process does not have. Add that key to encryption.keys.`;
}
