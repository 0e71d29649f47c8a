import { createHash } from "node:crypto";

/** Crockford's base 32: it sorts as it counts, and has no letters that look like digits. */
const digits = "0123456789ABCDEFGHJKMNPQRSTVWXYZ";
const counterDigits = 4;

let lastTime = 0;
let stem = "";
let counter = 0;

/** Random text of five bits a character. */
export function randomToken(length = 16): string {
  let text = "";
  for (const byte of crypto.getRandomValues(new Uint8Array(length))) text += digits[byte % 32];
  return text;
}

/**
 * A new run id: the time, 60 random bits that change each millisecond, and a counter. Ids from one process sort in
 * the order in which they were made, which keeps inserts at the end of a store's index.
 */
export function newRunId(): string {
  const time = Date.now();
  if (time > lastTime || ++counter === 32 ** counterDigits) {
    lastTime = Math.max(time, lastTime + 1);
    stem = ["run_", base32(lastTime, 10), randomToken(12)].join("");
    counter = 0;
  }
  // Joining gives one flat string, where `+` would leave a rope for every map and comparison to walk.
  return [stem, base32(counter, counterDigits)].join("");
}

/** Text that is the same for the same parts, and all but surely differs for others. */
export function digestOf(parts: readonly unknown[]): string {
  return createHash("sha256").update(JSON.stringify(parts)).digest("hex").slice(0, 24).toUpperCase();
}

function base32(value: number, length: number): string {
  let text = "";
  for (let rest = value; text.length < length; rest = Math.floor(rest / 32)) text = digits[rest % 32] + text;
  return text;
}
