import { Buffer } from "node:buffer";
import { createCipheriv, createDecipheriv, createHmac, randomBytes } from "node:crypto";
import { ciphertextPrefix, keyIdLength, keyIdOf } from "../values/encrypted.ts";
import type { Input } from "../values/input.ts";
import { isRecord } from "../values/is_record.ts";

/** How a runtime encrypts what it stores. */
export interface EncryptionOptions {
  /**
   * Keys of 32 random bytes, as bytes, base64 or hex. The first encrypts, and all of them decrypt. One that is
   * `undefined`, as an unset environment variable is, is refused.
   */
  readonly keys: readonly (string | Uint8Array | undefined)[];
}

/** A ciphertext of one kind does not pass for one of the other. */
export type Purpose = "value" | "text";

/*
 * GCM is safe for about 2^32 random nonces under one key, which a busy store would use up in weeks. So a ciphertext also
 * has a random salt, and is made with a key that is derived from that.
 */
const saltBytes = 12;
const nonceBytes = 12;
const tagBytes = 16;
const keyBytes = 32;

/** A runtime's keys. They are in private fields, which no inspection shows. */
export class Keyring {
  /** The keys' ids, the current one first. An id is derived from its key, and tells nothing of it. */
  readonly ids: readonly string[];
  readonly #keys: ReadonlyMap<string, Buffer>;

  constructor(keys: readonly Buffer[]) {
    this.#keys = new Map(keys.map((key) => [idOf(key), key]));
    this.ids = [...this.#keys.keys()];
  }

  /** Encrypts text with the current key. */
  encrypt(text: string, purpose: Purpose): string {
    const id = this.ids[0]!;
    const head = randomBytes(saltBytes + nonceBytes);
    const cipher = createCipheriv("aes-256-gcm", this.#derive(id, purpose, head), head.subarray(saltBytes));
    const bytes = Buffer.concat([head, cipher.update(Buffer.from(text)), cipher.final(), cipher.getAuthTag()]);
    return `${ciphertextPrefix}${id}:${bytes.toString("base64")}`;
  }

  /** The text that was encrypted, unless its key is missing or the ciphertext has been changed. */
  decrypt(ciphertext: string, purpose: Purpose): string | undefined {
    const id = keyIdOf(ciphertext);
    const start = `${ciphertextPrefix}${id}:`;
    if (!this.#keys.has(id) || !ciphertext.startsWith(start)) return undefined;
    try {
      const bytes = Buffer.from(ciphertext.slice(start.length), "base64");
      const head = bytes.subarray(0, saltBytes + nonceBytes);
      if (bytes.length < head.length + tagBytes) return undefined;
      const decipher = createDecipheriv("aes-256-gcm", this.#derive(id, purpose, head), head.subarray(saltBytes));
      decipher.setAuthTag(bytes.subarray(-tagBytes));
      const plain = decipher.update(bytes.subarray(head.length, -tagBytes));
      decipher.final();
      return plain.toString();
    } catch {
      return undefined;
    }
  }

  #derive(id: string, purpose: Purpose, head: Buffer): Buffer {
    return createHmac("sha256", this.#keys.get(id)!).update(`runlane ${purpose} `).update(head.subarray(0, saltBytes))
      .digest();
  }
}

/** Checks the option `encryption`. No message quotes any part of it, as one would for another option. */
export function readKeyring(input: Input, options: EncryptionOptions | undefined): Keyring | undefined {
  if (options === undefined) return undefined;
  if (!isRecord(options) || Object.keys(options).some((name) => name !== "keys") || !Array.isArray(options.keys)) {
    input.refuse("encryption must be { keys: [current, ...older] }.");
  }
  if (options.keys.length === 0) input.refuse("encryption.keys must hold at least one key.");
  return new Keyring(Array.from(options.keys, (given, index) => {
    const key = bytesOf(given);
    if (key?.length === keyBytes) return key;
    const found = !given ? "is not set" : key ? `has ${key.length} bytes` : "is none of those";
    return input.refuse(
      `encryption.keys[${index}] must be ${keyBytes} random bytes, as bytes, base64 or hex, but it ${found}. ` +
        `Make a key with: openssl rand -base64 ${keyBytes}`,
    );
  }));
}

function bytesOf(given: unknown): Buffer | undefined {
  if (given instanceof Uint8Array) return Buffer.from(given);
  if (typeof given !== "string") return undefined;
  const text = given.trim();
  if (/^([0-9a-f]{2})+$/i.test(text)) return Buffer.from(text, "hex");
  return /^[\w+/-]+={0,2}$/.test(text) ? Buffer.from(text, "base64") : undefined;
}

function idOf(key: Buffer): string {
  return createHmac("sha256", key).update("runlane key id").digest("hex").slice(0, keyIdLength);
}
