/** The server's numbers for the types that parameters have. */
export const oids = { boolean: 16, bigint: 20, text: 25, texts: 1009 } as const;

/**
 * The type to state for a parameter. Without one, the driver stops to ask the server when a statement is new to the
 * connection. In the middle of a batch the earlier statements hold their locks meanwhile, and no timeout of the server
 * ends that wait, so a process that froze just then would keep them for good.
 */
export function oidOf(value: unknown): number {
  if (typeof value === "number") return oids.bigint;
  if (typeof value === "boolean") return oids.boolean;
  return Array.isArray(value) ? oids.texts : oids.text;
}

/** Lists go as literals: that is quicker, and postgres.js 3 cannot write one unless it has fetched the types. */
export function toParameter(value: unknown): unknown {
  if (!Array.isArray(value)) return value;
  const json = JSON.stringify(value);
  // JSON and the server quote alike, but escape differently.
  if (!json.includes("\\")) return `{${json.slice(1, -1)}}`;
  return `{${value.map((item: string) => `"${item.replace(/["\\]/g, "\\$&")}"`).join(",")}}`;
}
