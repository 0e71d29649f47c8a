/**
 * What plain JSON cannot say about one part of a value. Marks form a tree of the same shape as the value, with only
 * the branches that need one. This is a stored format: add to it, and change nothing.
 */
export interface Mark {
  /** What the JSON at this place stands for. */
  as?: "undefined" | "-0" | "bigint" | "date" | "bytes" | "map" | "set" | "file" | "text";
  /** The exact string of a `text`, or the base64 content of a `file`. */
  data?: string;
  /** An object's keys that had to be replaced, as the stored key and the exact one. */
  keys?: [string, string][];
  /** The marks of its items or properties, by index or stored key. */
  in?: [string | number, Mark][];
}
