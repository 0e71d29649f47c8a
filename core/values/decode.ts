import { Buffer } from "node:buffer";
import { fail } from "../contracts/errors.ts";
import type { StoredValue } from "../contracts/records.ts";
import { standInFor, whyUnreadable } from "./encrypted.ts";
import type { Mark } from "./marks.ts";

/** Gives back a fresh copy of the value that was encoded. It throws if the stored text is damaged or encrypted. */
export function decodeValue(stored: StoredValue | undefined): unknown {
  if (stored === undefined) return undefined;
  const encrypted = standInFor(stored);
  if (encrypted) fail("decryption_failed", `A value ${whyUnreadable(encrypted)}`, { keyId: encrypted.keyId });
  const plain: unknown = JSON.parse(stored.json);
  return stored.marks === undefined ? plain : restore(plain, JSON.parse(stored.marks));
}

/**
 * As {@link decodeValue}, but damaged text gives `undefined` and an encrypted value its stand-in, so that one bad row cannot
 * break a list.
 */
export function decodeOrOmit(stored: StoredValue | undefined): unknown {
  try {
    return standInFor(stored) ?? decodeValue(stored);
  } catch {
    return undefined;
  }
}

function restore(plain: unknown, mark: Mark): unknown {
  let parts = plain as Record<string | number, unknown>;
  for (const [key, inner] of mark.in ?? []) {
    if (!Object.hasOwn(parts, key)) throw new SyntaxError("a type mark points at nothing");
    parts[key] = restore(parts[key], inner);
  }
  if (mark.keys) {
    const exact = new Map(mark.keys);
    parts = Object.fromEntries(Object.entries(parts).map(([key, value]) => [exact.get(key) ?? key, value]));
  }
  switch (mark.as) {
    case undefined:
      return parts;
    case "undefined":
      return undefined;
    case "-0":
      return -0;
    case "text":
      return mark.data;
    case "bigint":
      return BigInt(plain as string);
    case "date":
      return new Date(plain as string);
    case "bytes":
      return fromBase64(plain as string);
    case "map":
      return new Map(plain as [unknown, unknown][]);
    case "set":
      return new Set(plain as unknown[]);
    case "file":
      return new File([fromBase64(mark.data!)], parts.name as string, parts);
    default:
      throw new SyntaxError(`unknown type mark ${JSON.stringify(mark.as)}`);
  }
}

/** A copy, because a small `Buffer` is a view of a pool that holds other data too. */
function fromBase64(text: string): Uint8Array<ArrayBuffer> {
  return new Uint8Array(Buffer.from(text, "base64"));
}
