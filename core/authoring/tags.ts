import type { Input } from "../values/input.ts";

const maxTags = 10;

/** Checks a list of tags, and gives it without repeats. An empty list is none. */
export function readTags(input: Input, tags: readonly string[] | undefined): string[] | undefined {
  if (tags === undefined) return undefined;
  const different = [...new Set(input.list("tags", tags, (tag, name) => input.id(name, tag)))];
  if (different.length > maxTags) {
    const reason = `a run can have at most ${maxTags} tags, but got ${different.length}.`;
    input.refuse(reason, input.code, { option: "tags", limit: maxTags });
  }
  return different.length > 0 ? different : undefined;
}
