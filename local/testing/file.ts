import { join } from "node:path";

/** Gives `work` the path of a file that does not exist yet, in a folder that is removed afterwards. */
export async function withFile(work: (path: string) => Promise<void>): Promise<void> {
  const folder = await Deno.makeTempDir({ prefix: "runlane-" });
  try {
    await work(join(folder, "runs.db"));
  } finally {
    await Deno.remove(folder, { recursive: true });
  }
}
