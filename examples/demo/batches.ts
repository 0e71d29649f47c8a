import { Buffer } from "node:buffer";
import type { FileVersion } from "./tasks.ts";

/** A file costs its parent two steps, of the 50,000 that a run may have. Far fewer keep each replay short. */
const maxFiles = 500;
/** A batch is its parent's payload, which may take 4 MiB. */
const maxBytes = 1024 ** 2;

/** Splits a folder's files, however many, into lists that each suit one parent workflow. */
export function* batchesOf(files: Iterable<FileVersion>): Generator<FileVersion[]> {
  let batch: FileVersion[] = [];
  let bytes = 0;
  for (const file of files) {
    batch.push(file);
    bytes += Buffer.byteLength(JSON.stringify(file));
    if (batch.length < maxFiles && bytes < maxBytes) continue;
    yield batch;
    batch = [];
    bytes = 0;
  }
  if (batch.length > 0) yield batch;
}
