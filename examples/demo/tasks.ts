import { createHash } from "node:crypto";
import { createReadStream } from "node:fs";
import { pipeline } from "node:stream/promises";
import { createGzip } from "node:zlib";
import { NonRetryableError, task } from "@runlane/core";
import * as z from "zod";

/** What is recorded about one file. */
export interface Compressed {
  readonly sha256: string;
  readonly bytes: number;
  readonly gzipBytes: number;
}

/** Compresses one file in memory. The same version of the same file is done only once. */
export const compressFile = task({
  id: "demo.compress-file",
  schema: z.object({ path: z.string(), version: z.string() }),
  // A path may be longer than a key, and may hold control characters. Its hash is neither.
  idempotencyKey: ({ path, version }) => createHash("sha256").update(`${version}:${path}`).digest("hex"),
  async run({ path }, { signal }): Promise<Compressed> {
    try {
      return await compress(path, signal);
    } catch (cause) {
      signal.throwIfAborted();
      // A failed run frees its key, so the next start tries this file again.
      const { message, code } = cause as NodeJS.ErrnoException;
      throw new NonRetryableError(message, { cause, meta: { code } });
    }
  },
});

/** Streams the file, so that its size does not matter. The compressed bytes are counted and dropped. */
async function compress(path: string, signal: AbortSignal): Promise<Compressed> {
  const hash = createHash("sha256");
  let bytes = 0;
  let gzipBytes = 0;
  await pipeline(
    createReadStream(path, { highWaterMark: 256 * 1024 }),
    async function* (chunks: AsyncIterable<Uint8Array>) {
      for await (const chunk of chunks) {
        hash.update(chunk);
        bytes += chunk.length;
        yield chunk;
      }
    },
    createGzip(),
    async (chunks: AsyncIterable<Uint8Array>) => {
      for await (const chunk of chunks) gzipBytes += chunk.length;
    },
    { signal },
  );
  return { sha256: hash.digest("hex"), bytes, gzipBytes };
}
