const reasons: Record<string, string> = {
  EACCES: "permission denied",
  EEXIST: "it is not a folder",
  EILSEQ: "its name is not UTF-8",
  EISDIR: "it is a folder",
  ENAMETOOLONG: "its path is too long",
  ENOENT: "it does not exist",
  ENOTDIR: "it is not a folder",
  EPERM: "permission denied",
};

/** A system's error code in words, if it is a usual one. */
export function explain(code: string): string {
  return reasons[code] ?? code;
}

/** The text with `?` for each character that could drive a terminal or reorder a line. */
export function printable(text: string): string {
  return text.replace(/[\p{Cc}\p{Bidi_Control}\p{Zl}\p{Zp}]/gu, "?");
}

/** The end of a path, short enough for a table. */
export function shorten(path: string): string {
  const characters = [...path];
  return characters.length > 60 ? `…${characters.slice(-59).join("")}` : path;
}

/** Such as `1 file` or `2 files`. */
export function count(number: number, noun: string): string {
  return `${number} ${noun}${number === 1 ? "" : "s"}`;
}

/** Such as `512 B` or `1.5 MiB`. */
export function size(bytes: number): string {
  const power = Math.min(Math.floor(Math.log2(Math.max(bytes, 1)) / 10), 4);
  return power === 0 ? `${bytes} B` : `${(bytes / 1024 ** power).toFixed(1)} ${" KMGT"[power]}iB`;
}
