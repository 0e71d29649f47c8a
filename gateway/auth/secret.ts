import { createHash, timingSafeEqual } from "node:crypto";

/** Gives the test for a secret. It compares digests, which have one length, so the time that it takes tells nothing. */
export function matcherOf(secret: string): (given: string) => boolean {
  const digest = digestOf(secret);
  return (given) => timingSafeEqual(digestOf(given), digest);
}

function digestOf(text: string): Uint8Array {
  return createHash("sha256").update(text).digest();
}
