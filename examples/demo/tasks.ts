import { createHash } from "node:crypto";
import { createReadStream } from "node:fs";
import { pipeline } from "node:stream/promises";
import { createGzip } from "node:zlib";
import { NonRetryableError, type RunlaneError, task, workflow } from "@runlane/core";
import * as z from "zod";

/** What is recorded about one file. */
export interface Compressed {
  readonly sha256: string;
  readonly bytes: number;
  readonly gzipBytes: number;
}

/** A file as it was when it was found. */
export type FileVersion = z.infer<typeof fileVersion>;

/** What became of one file. An `error` is the system's code, such as `EACCES`, or else a message. */
export type FileResult = Compressed | { readonly error: string };

const fileVersion = z.object({ path: z.string(), version: z.string() });

/** The parent: it starts a run for each file, waits for them without holding a worker, and gives their results. */
export const compressFiles = workflow(
  (context): Promise<FileResult[]> =>
    Promise.all(context.kwargs.map((file) =>
      // For a file that is done, the child's idempotency key gives back the finished run, whichever parent started it.
      context.call(compressFile, file).catch(({ meta, message }: RunlaneError) => ({
        error: String(meta.code ?? message.slice(0, 200)),
      }))
    )),
  {
    id: "demo.compress-files",
    schema: z.array(fileVersion),
    idempotencyKey: (files) => digest(JSON.stringify(files)),
    // A finished parent frees its key, so that a new one can try the files that failed.
    idempotencyKeyTTL: "active",
  },
);

/** Compresses one file in memory. The same version of the same file is done only once. */
export const compressFile = task({
  id: "demo.compress-file",
  schema: fileVersion,
  idempotencyKey: fileKey,
  // Files go before parents, so a large folder shows progress before all of its runs have been started.
  priority: 1,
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

/** The idempotency key of a file's run. A path may be longer than a key, and may hold control characters. */
export function fileKey({ path, version }: FileVersion): string {
  return digest(`${version}:${path}`);
}

function digest(text: string): string {
  return createHash("sha256").update(text).digest("hex");
}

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
